import { toFileSystem, type Backend } from '../vfs/adapter/index.js';
import { FsError } from '../vfs/error.js';
import { joinPath, normalizePath } from '../vfs/paths.js';
import type { CopyOptions, CopyProgress } from './copy-options.js';
import { CopyIntoItself } from './self-copy.js';
import { TreeCopy } from './tree-copy.js';

export type { CopyOptions, CopyProgress };

/**
 * Copies a file or a directory tree from one back end to another, and returns the totals.
 *
 * It preserves modes, times, links and sparse holes. Run as root, it also preserves owners.
 * Directories are merged with those in the target: a file with the same name is replaced, and
 * nothing else is deleted. An old file stays until its replacement is whole. A file that changes
 * while it is read is tried again, and is an error if it keeps changing. A target inside the source
 * is refused with EINVAL.
 */
export async function copy(
  from: Backend,
  to: Backend,
  options: CopyOptions = {},
): Promise<CopyProgress> {
  const source = toFileSystem(from);
  const target = toFileSystem(to);
  const fromPath = normalizePath(options.fromPath ?? '/');
  const toPath = normalizePath(options.toPath ?? '/');
  if (!target.volume.capabilities.writable) throw new FsError('EROFS', 'the target');
  if (source.volume === target.volume && joinPath(toPath, '').startsWith(joinPath(fromPath, '')))
    throw new CopyIntoItself(fromPath);
  return new TreeCopy(source, target, fromPath, toPath, options).run();
}
