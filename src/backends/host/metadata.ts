import { wait, type Task } from '../../support/task.js';
import type { AttributeChanges, Change } from '../../vfs/attributes.js';
import { SET_GID, SET_UID } from '../../vfs/modes.js';
import { requestedTime } from '../../vfs/time.js';
import type { HostDescriptor } from './descriptor-cache.js';
import type { Located } from './located.js';
import { guardChange } from './store-guard.js';
import { earlierTime, nearestTime, omittedTime, wasRoundedUp } from './times.js';
import type { HostTree } from './tree.js';
import { changeMode } from './unpinned.js';

/**
 * Changes a node's attributes.
 * @param file The node's descriptor, open for writing. It is given only if the size changes.
 */
export function* setAttributes(
  tree: HostTree,
  located: Located,
  changes: AttributeChanges,
  file?: HostDescriptor,
): Task<Change> {
  guardChange(tree, located.node);
  try {
    yield* tree.withPinnedPath(located.node, (path, isPinned) =>
      apply(tree, located, path, isPinned, changes, file),
    );
    return yield* tree.changed(located, file);
  } catch (error) {
    tree.forgetSeen(located.node);
    throw error;
  }
}

/** Changes the owner and the mode before the size, so that a refusal of either loses no data. */
function* apply(
  tree: HostTree,
  located: Located,
  path: string,
  isPinned: boolean,
  { uid, gid, mode, size = 0, atime, mtime }: AttributeChanges,
  file: HostDescriptor | undefined,
): Task<void> {
  const { calls } = tree;
  const present = located.attributes;
  const changesOwner = uid !== undefined || gid !== undefined;
  if (changesOwner) yield* wait(calls.chown(path, uid ?? -1, gid ?? -1, isPinned));
  // The host clears set-user-id and set-group-id when the owner changes. The caller has already
  // decided whether they should go, so restore them unless it gave a mode.
  const losesSetIdBits = changesOwner && (present.mode & (SET_UID | SET_GID)) !== 0;
  const wanted = mode ?? (losesSetIdBits ? present.mode : undefined);
  if (wanted !== undefined && present.type !== 'symlink')
    yield* changeMode(tree, located, path, isPinned, wanted);
  if (file) yield* wait(calls.ftruncate(file.fd, size));

  // Truncating has already set the mtime to now. Skip `utimes` then, since only the owner may call
  // it.
  if (atime === undefined && (mtime === undefined || (file && mtime === 'now'))) return;
  yield* setTimes(tree, located, path, isPinned, { atime, mtime: mtime ?? (file && 'now') });
}

function* setTimes(
  tree: HostTree,
  located: Located,
  path: string,
  isPinned: boolean,
  changes: AttributeChanges,
): Task<void> {
  // If this version of Node cannot omit a time, that time is set to its present value.
  const atime = requestedTime(changes.atime, located.attributes.atime);
  const mtime = requestedTime(changes.mtime, located.attributes.mtime);
  let accessed = (changes.atime ? undefined : omittedTime()) ?? nearestTime(atime);
  let modified = (changes.mtime ? undefined : omittedTime()) ?? nearestTime(mtime);
  yield* wait(tree.calls.utimes(path, accessed, modified, isPinned));
  if (atime.seconds >= 0 && mtime.seconds >= 0) return;

  // An older libuv rounds a time before 1970 up. If that happened, try an earlier value.
  const stored = (yield* tree.changed(located, undefined)).after;
  const isAtimeLate = wasRoundedUp(atime, stored.atime);
  const isMtimeLate = wasRoundedUp(mtime, stored.mtime);
  if (isAtimeLate) accessed = earlierTime(atime);
  if (isMtimeLate) modified = earlierTime(mtime);
  if (isAtimeLate || isMtimeLate)
    yield* wait(tree.calls.utimes(path, accessed, modified, isPinned));
}
