import { wait, type Task } from '../../support/task.js';
import { SET_GID, SET_UID } from '../../vfs/rules.js';
import { timeAfter } from '../../vfs/time.js';
import type { AttributeChanges, Attributes, Change, Timestamp } from '../../vfs/volume.js';
import type { Descriptor } from './descriptors.js';
import type { SystemCalls } from './system-calls.js';
import type { HostTree, Located } from './tree.js';

/** @param file The node, open for writing, if its size is to change. */
export function* setAttributes(
  tree: HostTree,
  located: Located,
  changes: AttributeChanges,
  file?: Descriptor,
): Task<Change> {
  try {
    yield* tree.withPinnedPath(located.node, (path, isPinned) =>
      apply(tree.calls, path, isPinned, located.attributes, changes, file),
    );
    return yield* tree.changed(located, file);
  } catch (error) {
    tree.forgetSeen(located.node);
    throw error;
  }
}

/** What may be refused comes first, so that a failed call has cut no data off. */
function* apply(
  calls: SystemCalls,
  path: string,
  isPinned: boolean,
  present: Attributes,
  { uid, gid, mode, size = 0, atime, mtime }: AttributeChanges,
  file: Descriptor | undefined,
): Task<void> {
  const changesOwner = uid !== undefined || gid !== undefined;
  if (changesOwner) yield* wait(calls.chown(path, uid ?? -1, gid ?? -1, isPinned));
  // The host clears these bits with a change of owner. Whether they should go was decided above us.
  const wanted =
    mode ?? (changesOwner && present.mode & (SET_UID | SET_GID) ? present.mode : undefined);
  if (wanted !== undefined && present.type !== 'symlink') yield* wait(calls.chmod(path, wanted));
  if (file) yield* wait(calls.ftruncate(file.fd, size));

  // Truncating has set the mtime to now, which only the owner could do by `utimes`.
  if (atime === undefined && (mtime === undefined || (file && mtime === 'now'))) return;
  const modified = timeAfter(mtime ?? (file && 'now'), present.mtime);
  yield* wait(
    calls.utimes(path, forUtimes(timeAfter(atime, present.atime)), forUtimes(modified), isPinned),
  );
}

/**
 * `utimes` cuts a double down to microseconds, so without the extra half it often lands one short.
 * As a string, because Node takes a negative number for "now".
 */
function forUtimes({ seconds, nanoseconds }: Timestamp): string {
  return String(seconds + (Math.floor(nanoseconds / 1000) + (seconds < 0 ? -0.5 : 0.5)) / 1e6);
}
