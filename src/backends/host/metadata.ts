import { wait, type Task } from '../../support/task.js';
import { SET_GID, SET_UID } from '../../vfs/modes.js';
import { timeAfter } from '../../vfs/time.js';
import type { AttributeChanges, Change } from '../../vfs/volume.js';
import type { Descriptor } from './descriptors.js';
import { guardChange } from './store-guard.js';
import { earlierTime, nearestTime, omittedTime, wasRoundedUp } from './times.js';
import type { HostTree, Located } from './tree.js';
import { changeMode } from './unpinned.js';

/** @param file The node, open for writing, if its size is to change. */
export function* setAttributes(
  tree: HostTree,
  located: Located,
  changes: AttributeChanges,
  file?: Descriptor,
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

/** What may be refused comes first, so that a failed call has cut no data off. */
function* apply(
  tree: HostTree,
  located: Located,
  path: string,
  isPinned: boolean,
  { uid, gid, mode, size = 0, atime, mtime }: AttributeChanges,
  file: Descriptor | undefined,
): Task<void> {
  const { calls } = tree;
  const present = located.attributes;
  const changesOwner = uid !== undefined || gid !== undefined;
  if (changesOwner) yield* wait(calls.chown(path, uid ?? -1, gid ?? -1, isPinned));
  // The host clears these bits with a change of owner. Whether they should go was decided above us.
  const wanted =
    mode ?? (changesOwner && present.mode & (SET_UID | SET_GID) ? present.mode : undefined);
  if (wanted !== undefined && present.type !== 'symlink')
    yield* changeMode(tree, located, path, isPinned, wanted);
  if (file) yield* wait(calls.ftruncate(file.fd, size));

  // Truncating has set the mtime to now, which only the owner could do by `utimes`.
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
  // Where Node cannot leave a time out, that time is set again to what it was.
  const atime = timeAfter(changes.atime, located.attributes.atime);
  const mtime = timeAfter(changes.mtime, located.attributes.mtime);
  let accessed = (changes.atime ? undefined : omittedTime()) ?? nearestTime(atime);
  let modified = (changes.mtime ? undefined : omittedTime()) ?? nearestTime(mtime);
  yield* wait(tree.calls.utimes(path, accessed, modified, isPinned));
  if (atime.seconds >= 0 && mtime.seconds >= 0) return;

  const stored = (yield* tree.changed(located, undefined)).after;
  const isAtimeLate = wasRoundedUp(atime, stored.atime);
  const isMtimeLate = wasRoundedUp(mtime, stored.mtime);
  if (isAtimeLate) accessed = earlierTime(atime);
  if (isMtimeLate) modified = earlierTime(mtime);
  if (isAtimeLate || isMtimeLate)
    yield* wait(tree.calls.utimes(path, accessed, modified, isPinned));
}
