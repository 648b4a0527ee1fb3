/** Returns the `code` of a Node error, or of any object that has a string `code`. */
export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === 'string' ? code : undefined;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The error for a setting that cannot be used. It makes the command line exit with status 2. */
export class OptionError extends Error {
  override readonly name = 'OptionError';
}
