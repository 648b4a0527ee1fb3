// Without descriptor paths, `link` and `chmod` must be given a plain path, and they follow a
// symbolic link there: `chmod` everywhere, and `link` on macOS and the BSDs. So each is made in one
// go with a check of what the path names. No client can come between the two, because the calls
// that put a symbolic link at a name never run on the thread pool there: see `HostTree.naming`.
import { constants } from 'node:fs';
import { codeOf } from '../../support/errors.js';
import { wait, type Task } from '../../support/task.js';
import { FsError } from '../../vfs/error.js';
import { isSameNode } from '../../vfs/identity.js';
import type { NodeRef } from '../../vfs/volume.js';
import type { Descriptor } from './descriptors.js';
import type { HostStats } from './stats.js';
import { directCalls } from './system-calls.js';
import { Moved, type HostTree, type Located } from './tree.js';

/** Makes sure that the prefix of an entrance still leads to its directory. */
export function requireEntranceOf(tree: HostTree, prefix: string, directory: NodeRef): void {
  if (!tree.descriptorFolder) requireAt(tree, `${prefix}.`, directory);
}

/** Gives a node a further name, and never leaves that name on another object. */
export function linkExactly(tree: HostTree, node: NodeRef, existing: string, path: string): void {
  if (requireAt(tree, existing, node).type === 'symlink')
    throw new FsError('ENOTSUP', 'a hard link to a symbolic link');
  directCalls.link(existing, path);
  // A local program may have swapped a symbolic link in just now. An object that has no other
  // name was not linked by this call, and removing it would lose it.
  const linked = directCalls.lstat(path);
  if (!linked || linked.links < 2 || isSameNode(tree.identity.attributesOf(linked), node)) return;
  directCalls.unlink(path);
  throw new Moved();
}

/** Sets a node's mode, given what `withPinnedPath` gave, and never that of a link's target. */
export function* changeMode(
  tree: HostTree,
  located: Located,
  path: string,
  isPinned: boolean,
  mode: number,
): Task<void> {
  if (isPinned) return yield* wait(tree.calls.chmod(path, mode));
  const descriptor = yield* openIfPossible(tree, located, path);
  if (!descriptor) {
    if (requireAt(tree, path, located.node).type === 'symlink') throw new Moved();
    return directCalls.chmod(path, mode);
  }
  try {
    yield* wait(tree.calls.fchmod(descriptor.fd, mode));
  } finally {
    tree.descriptors.release(descriptor);
  }
}

/** Opening a FIFO or a device has effects of its own, and Windows has no `fchmod` for a reader. */
function* openIfPossible(
  tree: HostTree,
  { node, attributes: { type } }: Located,
  path: string,
): Task<Descriptor | undefined> {
  if ((type !== 'file' && type !== 'directory') || process.platform === 'win32') return undefined;
  try {
    return (
      tree.descriptors.acquire(node, false) ??
      (yield* tree.open(path, constants.O_RDONLY, node, false))
    );
  } catch (error) {
    if (codeOf(error) !== 'EACCES') throw error;
    return undefined;
  }
}

function requireAt(tree: HostTree, path: string, node: NodeRef): HostStats {
  let stats: HostStats | undefined;
  try {
    stats = directCalls.lstat(path);
  } catch (error) {
    if (codeOf(error) !== 'ENOTDIR' && codeOf(error) !== 'ELOOP') throw error;
  }
  if (!stats || !isSameNode(tree.identity.attributesOf(stats), node)) throw new Moved();
  return stats;
}
