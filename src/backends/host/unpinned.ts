// Safe forms of `link` and `chmod` for systems that have no descriptor paths. There, both calls
// take a plain path and may follow a symbolic link: `chmod` on every system, and `link` on macOS
// and the BSDs. So each call is made synchronously, right after a check of what the path names. No
// client can act between the check and the call, because on those systems the calls that can put a
// symbolic link at a name never run on the thread pool (see `HostTree.symlinkSafeCalls`).
import { constants } from 'node:fs';
import { codeOf } from '../../support/errors.js';
import { wait, type Task } from '../../support/task.js';
import type { NodeRef } from '../../vfs/attributes.js';
import { FsError } from '../../vfs/error.js';
import { isSameNode } from '../../vfs/identity.js';
import type { HostDescriptor } from './descriptor-cache.js';
import { MovedError, type Located } from './located.js';
import type { HostStats } from './stats.js';
import { directCalls } from './system-calls.js';
import type { HostTree } from './tree.js';

/** Throws {@link MovedError} unless a directory's path prefix still leads to that directory. */
export function requirePrefixOf(tree: HostTree, prefix: string, directory: NodeRef): void {
  if (!tree.descriptorFolder) requireAt(tree, `${prefix}.`, directory);
}

/** Makes a hard link to a node. If another object was linked instead, the link is undone. */
export function linkExactly(tree: HostTree, node: NodeRef, existing: string, path: string): void {
  if (requireAt(tree, existing, node).type === 'symlink')
    throw new FsError('ENOTSUP', 'a hard link to a symbolic link');
  directCalls.link(existing, path);
  // A local program may just have replaced `existing` with a symbolic link, so check what was
  // linked. An object with only one name was not linked by this call, and unlinking would destroy
  // it.
  const linked = directCalls.lstat(path);
  if (!linked || linked.links < 2 || isSameNode(tree.identity.attributesOf(linked), node)) return;
  directCalls.unlink(path);
  throw new MovedError();
}

/**
 * Sets a node's mode, and never that of a symbolic link's target. `path` and `isPinned` come from
 * `withPinnedPath`.
 */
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
    if (requireAt(tree, path, located.node).type === 'symlink') throw new MovedError();
    return directCalls.chmod(path, mode);
  }
  try {
    yield* wait(tree.calls.fchmod(descriptor.fd, mode));
  } finally {
    tree.descriptors.release(descriptor);
  }
}

/**
 * Opens a node for `fchmod`. Returns undefined for a FIFO or a device, since opening those has side
 * effects, and on Windows, which refuses `fchmod` on a read-only descriptor.
 */
function* openIfPossible(
  tree: HostTree,
  { node, attributes: { type } }: Located,
  path: string,
): Task<HostDescriptor | undefined> {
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
  if (!stats || !isSameNode(tree.identity.attributesOf(stats), node)) throw new MovedError();
  return stats;
}
