import { posix } from 'node:path';
import { toFileSystem, type Backend } from '../vfs/adapter/index.js';
import type { FileSystem } from '../vfs/file-system.js';
import { joinPath } from '../vfs/paths.js';
import { copy } from './copy.js';
import { draftName } from './copy-object.js';
import type { Difference } from './difference.js';
import { count, exists } from './measure.js';
import { hasRealRename, unlessRefused } from './target-writer.js';
import { walk } from './walk.js';

/**
 * Changes `a` to match `b`, given the differences that `diff(a, b)` returned. It stops at the first
 * error, and never removes an object because an entry could not be read.
 */
export async function applyDiff(
  a: Backend,
  b: Backend,
  differences: readonly Difference[],
): Promise<void> {
  const target = toFileSystem(a);
  const source = toFileSystem(b);
  for (const { path, change } of differences) {
    if (change === 'mode') await target.chmod(path, (await source.stat(path)).mode);
    else if (change === 'removed') await applyRemoval(source, target, path);
    else if (change === 'type') await changeType(source, target, path);
    else await copy(source, target, { fromPath: path, toPath: path });
  }
}

async function applyRemoval(source: FileSystem, target: FileSystem, path: string): Promise<void> {
  // This fails if the source has the name after all, but cannot read it.
  await exists(source, path);
  await removeWhole(target, path);
}

async function removeWhole(target: FileSystem, path: string): Promise<void> {
  if (!(await exists(target, path))) return;
  // A bad entry would stop the removal halfway, so find it first.
  await count(target, path);
  await target.remove(path, { recursive: true });
}

/** `copy` does not replace a directory, or put one in another object's place. */
async function changeType(source: FileSystem, target: FileSystem, path: string): Promise<void> {
  const copyNew = (): Promise<unknown> => copy(source, target, { fromPath: path, toPath: path });
  const { type } = await source.stat(path);
  const old = (await exists(target, path)) ? await target.stat(path) : undefined;
  if (!old || (type !== 'directory' && old.type !== 'directory')) {
    await copyNew();
    return;
  }
  await count(target, path);
  await requireReadable(source, path);
  const aside = joinPath(posix.dirname(path), draftName());
  const isAside = hasRealRename(target.volume) && (await unlessRefused(target.rename(path, aside)));
  if (!isAside) await target.remove(path, { recursive: true });
  try {
    await copyNew();
  } catch (error) {
    if (isAside) {
      await removeWhole(target, path);
      await target.rename(aside, path);
    }
    throw error;
  }
  if (isAside) await target.remove(aside, { recursive: true });
}

/** Fails if a tree has a bad entry, or a file whose first byte cannot be read. */
async function requireReadable(fs: FileSystem, top: string): Promise<void> {
  for await (const { path } of walk(fs, top, { filesOnly: true, sorted: false }))
    await fs.createReadStream(path, { end: 1 }).toArray();
}
