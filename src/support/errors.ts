/** The `code` of one of Node's errors, or of anything shaped like them. */
export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === 'string' ? code : undefined;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** A setting that cannot be used. The command line exits with status 2 for it. */
export class OptionError extends Error {
  override readonly name = 'OptionError';
}
