import { mkdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Diagnostics } from './diagnostics.js';
import { HEADER } from './emit/index.js';

/**
 * Finds the output files that are missing or differ on disk, and returns their new text by path.
 * @throws SpecError if such a file was not generated, since it must not be overwritten.
 */
export async function findStale(
  folder: string,
  files: ReadonlyMap<string, string>,
): Promise<Map<string, string>> {
  const diagnostics = new Diagnostics();
  const stale = new Map<string, string>();
  for (const [name, text] of files) {
    const path = join(folder, name);
    const present = await readFile(path, 'utf8').catch(() => '');
    // Git may have changed the line ends on checkout.
    if (present.replaceAll('\r\n', '\n') === text) continue;
    stale.set(path, text);
    if (present.trim() !== '' && !present.includes(HEADER)) {
      diagnostics.reportFile(
        path,
        'nfskit did not write this file; move it, or choose another --out',
      );
    }
  }
  diagnostics.throwIfAny();
  return stale;
}

/**
 * Writes every file under a temporary name before it renames any into place, so that a full disk
 * leaves the previous output intact.
 */
export async function replaceFiles(
  folder: string,
  files: ReadonlyMap<string, string>,
): Promise<void> {
  const temporary = (path: string): string => `${path}.${process.pid}.tmp`;
  await mkdir(folder, { recursive: true });
  try {
    for (const [path, text] of files) await writeFile(temporary(path), text);
    for (const path of files.keys()) await rename(temporary(path), path);
  } finally {
    await Promise.all([...files.keys()].map((path) => rm(temporary(path), { force: true })));
  }
}
