import { mkdir, readdir, readFile, rename, rm, rmdir, stat, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { Diagnostics } from './diagnostics.js';
import { hasHeader, isGenerated } from './emit/header.js';
import { RUNTIME_FOLDER } from './emit/specifiers.js';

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
    if (present.trim() !== '' && !hasHeader(present)) {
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
  for (const path of files.keys()) await mkdir(dirname(path), { recursive: true });
  try {
    for (const [path, text] of files) await writeFile(temporary(path), text);
    for (const path of files.keys()) await rename(temporary(path), path);
  } finally {
    await Promise.all([...files.keys()].map((path) => rm(temporary(path), { force: true })));
  }
}

/** The paths of the files in `folder` that an earlier run wrote, and that are not among `files`. */
export async function findLeftovers(
  folder: string,
  files: ReadonlyMap<string, string>,
): Promise<string[]> {
  // Other subfolders are not searched, because each may be the output folder of another command.
  const runtime = join(folder, RUNTIME_FOLDER);
  const present = [...(await pathsIn(folder, false)), ...(await pathsIn(runtime, true))];
  // Files are compared by identity. On a case-insensitive disk, `A.ts` may be the output `a.ts`.
  const current = new Set(
    await Promise.all([...files.keys()].map((name) => identityOf(join(folder, name)))),
  );
  const leftovers: string[] = [];
  for (const path of present.filter((each) => /\.[jt]s$/.test(each)).sort()) {
    const identity = await identityOf(path);
    if (identity === undefined || current.has(identity)) continue;
    if (isGenerated(path, await readFile(path, 'utf8').catch(() => ''))) leftovers.push(path);
  }
  return leftovers;
}

/** Deletes leftover files, and each folder of the runtime that this leaves empty. */
export async function removeLeftovers(folder: string, paths: readonly string[]): Promise<void> {
  for (const path of paths) {
    await rm(path, { force: true });
    const runtime = join(folder, RUNTIME_FOLDER);
    for (let parent = dirname(path); parent.startsWith(runtime); parent = dirname(parent)) {
      // This fails, as it should, while the folder still holds a file.
      await rmdir(parent).catch(() => undefined);
    }
  }
}

async function pathsIn(folder: string, recursive: boolean): Promise<string[]> {
  const names = await readdir(folder, { recursive }).catch(() => []);
  return names.map((name) => join(folder, name));
}

/** A string that is the same for all the names of one regular file, or undefined if there is none. */
async function identityOf(path: string): Promise<string | undefined> {
  const stats = await stat(path, { bigint: true }).catch(() => undefined);
  return stats?.isFile() ? `${stats.dev} ${stats.ino}` : undefined;
}
