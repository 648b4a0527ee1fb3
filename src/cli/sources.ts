import type { StoreFs } from '../backends/store/store-fs.js';
import { OptionError } from '../support/errors.js';
import { printable } from '../support/printable.js';
import type { FileSystem } from '../vfs/file-system.js';
import { encodeText } from '../xdr/index.js';
import type { SourceOptions } from './open-source.js';

/** Opens a source, runs `work` on it, and closes it again. */
export async function withSource<T>(
  source: string,
  work: (fs: FileSystem) => Promise<T>,
  options?: SourceOptions,
): Promise<T> {
  const fs = await (await import('./open-source.js')).openSource(source, options);
  try {
    return await work(fs);
  } finally {
    await fs.close();
  }
}

export async function withStore<T>(
  source: string,
  work: (store: StoreFs) => Promise<T>,
): Promise<T> {
  const { StoreFs } = await import('../backends/store/store-fs.js');
  return withSource(source, (fs) => {
    if (!(fs instanceof StoreFs))
      throw new OptionError('that needs a whole store; give sqlite:FILE or postgres://...');
    return work(fs);
  });
}

/**
 * Prints a line with file names in it. A terminal gets them escaped, and a pipe gets their exact
 * bytes.
 */
export function printLine(line: string): void {
  process.stdout.write(process.stdout.isTTY ? `${printable(line)}\n` : encodeText(`${line}\n`));
}

export function printJson(value: unknown): void {
  // JSON.stringify does not escape DEL and the C1 control characters, which a terminal may act on.
  console.log(
    JSON.stringify(value, undefined, 2).replace(
      /[\x7f-\x9f]/g,
      (control) => `\\u00${control.charCodeAt(0).toString(16)}`,
    ),
  );
}
