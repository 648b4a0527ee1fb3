import { wait, type Task } from '../../support/task.js';
import type { Attributes, Change } from '../../vfs/attributes.js';
import { FsError, isRefusal } from '../../vfs/error.js';
import { requireFile } from '../../vfs/file-types.js';
import { isSameState } from '../../vfs/identity.js';
import { writeToVolume } from '../../vfs/lending.js';
import { lossesIn } from '../../vfs/losses.js';
import { WRITE } from '../../vfs/rights.js';
import type { AdmittedCall } from '../admission/admitted-call.js';
import { modeAfterWrite, requireOnContents } from '../permissions.js';

/** How much must be on the disk before the reply: nothing, the data, or also the attributes. */
export type SyncScope = 'none' | 'data' | 'all';

export interface Written {
  readonly change: Change;
  /** The client must send its uncommitted writes again if this differs from one reply to the next. */
  readonly verifier: Uint8Array;
}

export function* writeFile(
  admitted: AdmittedCall,
  file: Attributes,
  offset: number,
  data: Uint8Array,
  syncScope: SyncScope,
): Task<Written> {
  const { volume, caller } = admitted;
  admitted.requireWritable();
  yield* wait(requireOnContents(admitted, file, WRITE));
  admitted.requireAllowedSize(offset + data.length);

  // Read the verifier before the write. If data is lost during the write, COMMIT then returns a
  // different verifier, and the client writes again.
  const verifier = admitted.writeVerifier;
  const losses = syncScope === 'none' ? 0 : lossesIn(volume, file);
  let change: Change = { before: file, after: file };
  if (data.length > 0) {
    const mode = modeAfterWrite(file, caller);
    if (mode !== file.mode) yield* dropPrivileges(admitted, file, mode);
    change = yield* wait(writeToVolume(volume, file, offset, data, caller));
  }
  if (syncScope === 'none') return { change, verifier };

  change = yield* syncAfter(admitted, change, syncScope);
  // The back end lost writes to this file, perhaps this one. A client sends no COMMIT after a
  // stable write, so it would never find out. Make it retry.
  if (lossesIn(volume, file) !== losses) throw new FsError('EAGAIN');
  return { change, verifier: admitted.writeVerifier };
}

/** Flushes all the writes to a file to stable storage. */
export function* commitFile(admitted: AdmittedCall, file: Attributes): Task<Written> {
  requireFile(file);
  const change = yield* syncAfter(admitted, { before: file, after: file }, 'all');
  return { change, verifier: admitted.writeVerifier };
}

/**
 * Syncs a file, and reads its attributes again. Other writes may have been answered during the
 * sync, and this reply must not show the client an older size than theirs did.
 */
function* syncAfter(
  { volume, caller }: AdmittedCall,
  change: Change,
  scope: 'data' | 'all',
): Task<Change> {
  yield* wait(volume.sync(change.after, scope, caller));
  try {
    const after = yield* wait(volume.attributes(change.after, caller));
    return isSameState(after, change.after) ? change : { before: undefined, after };
  } catch {
    // The data is stored, so the call has succeeded.
    return { before: undefined, after: change.after };
  }
}

/** Clears set-user-id and set-group-id before a write, as POSIX systems do. */
function* dropPrivileges(
  { volume, caller }: AdmittedCall,
  file: Attributes,
  mode: number,
): Task<void> {
  try {
    yield* wait(volume.setAttributes(file, { mode }, caller));
  } catch (error) {
    // A back end that may not change the mode is not running as root, so its own kernel clears
    // these bits.
    if (!isRefusal(error)) throw error;
  }
}
