import type { SourceOptions } from '../backends/source.js';
import type { FileSystem } from '../vfs/file-system.js';
import { encodeText } from '../xdr/index.js';
import { printable } from './terminal.js';

/** Opens a source for as long as some work takes. */
export async function withSource<T>(
  source: string,
  work: (fs: FileSystem) => Promise<T>,
  options?: SourceOptions,
): Promise<T> {
  const fs = await (await import('../backends/source.js')).openSource(source, options);
  try {
    return await work(fs);
  } finally {
    await fs.close();
  }
}

/** Prints a line that holds names: escaped on a terminal, and elsewhere as their very bytes. */
export function printLine(line: string): void {
  process.stdout.write(process.stdout.isTTY ? `${printable(line)}\n` : encodeText(`${line}\n`));
}

export function printJson(value: unknown): void {
  // JSON.stringify leaves these as they are, though a terminal may act on them.
  console.log(
    JSON.stringify(value, undefined, 2).replace(
      /[\x7f-\x9f]/g,
      (control) => `\\u00${control.charCodeAt(0).toString(16)}`,
    ),
  );
}
