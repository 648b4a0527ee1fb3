import { wait, type Task } from '../../support/task.js';
import { SET_GID, SET_UID } from '../../vfs/rules.js';
import { timeAfter } from '../../vfs/time.js';
import type { AttributeChanges, Attributes, Timestamp } from '../../vfs/volume.js';
import { O_PATH } from './platform.js';
import type { SystemCalls } from './system-calls.js';
import type { HostTree, Located } from './tree.js';

/**
 * Does something with a path to a node. Where there are descriptor paths it is pinned: it leads to
 * that very object whatever happens to its name, and must be followed as a link is.
 */
export function* withPinnedPath<T>(
  tree: HostTree,
  { node }: Located,
  act: (path: string, isPinned: boolean) => Task<T>,
): Task<T> {
  const { descriptorFolder, descriptors } = tree;
  if (!descriptorFolder) return yield* tree.withPath(node, (path) => act(path, false));
  const pin =
    descriptors.acquire(node, false) ??
    (yield* tree.withPath(node, (path) => tree.open(path, O_PATH, node, false)));
  try {
    return yield* act(`${descriptorFolder}/${pin.fd}`, true);
  } finally {
    descriptors.release(pin);
  }
}

export function* setOwnerAndMode(
  calls: SystemCalls,
  path: string,
  isPinned: boolean,
  present: Attributes,
  { uid, gid, mode }: AttributeChanges,
): Task<void> {
  const changesOwner = uid !== undefined || gid !== undefined;
  if (changesOwner) yield* wait(calls.chown(path, uid ?? -1, gid ?? -1, isPinned));
  // The host clears these bits with a change of owner. Whether they should go was decided above us.
  const wanted =
    mode ?? (changesOwner && present.mode & (SET_UID | SET_GID) ? present.mode : undefined);
  if (wanted !== undefined && present.type !== 'symlink') yield* wait(calls.chmod(path, wanted));
}

export function* setTimes(
  calls: SystemCalls,
  path: string,
  isPinned: boolean,
  present: Attributes,
  { atime, mtime }: AttributeChanges,
): Task<void> {
  if (atime === undefined && mtime === undefined) return;
  const times = [timeAfter(atime, present.atime), timeAfter(mtime, present.mtime)] as const;
  yield* wait(calls.utimes(path, forUtimes(times[0]), forUtimes(times[1]), isPinned));
}

/**
 * `utimes` cuts a double down to microseconds, so without the extra half it often lands one short.
 * As a string, because Node takes a negative number for "now".
 */
function forUtimes({ seconds, nanoseconds }: Timestamp): string {
  return String(seconds + (Math.floor(nanoseconds / 1000) + (seconds < 0 ? -0.5 : 0.5)) / 1e6);
}
