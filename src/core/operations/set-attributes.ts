import { wait, type Task } from '../../support/task.js';
import type { AttributeChanges, Attributes, Change } from '../../vfs/attributes.js';
import { FsError } from '../../vfs/error.js';
import { SET_GID } from '../../vfs/modes.js';
import { WRITE } from '../../vfs/rights.js';
import type { Caller } from '../../vfs/volume.js';
import type { AdmittedCall } from '../admission/admitted-call.js';
import {
  isOwnerOrRoot,
  mayUseGroup,
  modeAfterWrite,
  modeWithoutPrivileges,
  requireOnContents,
  requireOwnerOrRoot,
  requireRight,
} from '../permissions.js';
import { syncChanged } from './sync-changed.js';

/** Changes an object's mode, owner, size or times. Every change is checked before any is made. */
export function* setAttributes(
  admitted: AdmittedCall,
  object: Attributes,
  asked: AttributeChanges,
): Task<Change> {
  const { volume, caller, user } = admitted;
  admitted.requireWritable();
  // A symbolic link's mode means nothing, but macOS sends one.
  const wanted = object.type === 'symlink' ? { ...asked, mode: undefined } : asked;
  yield* requireMayChange(admitted, object, wanted);
  admitted.requireAllowedSize(wanted.size ?? 0);

  const changes = { ...wanted, mode: modeToSet(object, wanted, user) };
  const changesNothing = Object.values(changes).every((value) => value === undefined);
  const change = changesNothing
    ? { before: object, after: object }
    : yield* wait(volume.setAttributes(object, changes, caller));
  yield* syncChanged(admitted, object);
  return change;
}

function* requireMayChange(
  admitted: AdmittedCall,
  object: Attributes,
  { mode, uid, gid, size, atime, mtime }: AttributeChanges,
): Task<void> {
  const { user } = admitted;
  if (size !== undefined) yield* wait(requireOnContents(admitted, object, WRITE));

  // Truncating clears set-user-id, and a client may send the resulting mode along with the size.
  // That is not a chmod, so the caller need not be the owner.
  const isModeImplied = size !== undefined && mode === modeAfterWrite(object, user);
  const setsMode = mode !== undefined && !isModeImplied;
  if (setsMode || uid !== undefined || gid !== undefined) requireOwnerOrRoot(user, object);
  if (uid !== undefined && uid !== object.uid && user.uid !== 0) throw new FsError('EPERM');
  if (gid !== undefined && gid !== object.gid && !mayUseGroup(user, gid))
    throw new FsError('EPERM');

  // Only the owner may choose a time, but anyone who may write can set the times to now.
  if (typeof atime === 'object' || typeof mtime === 'object') requireOwnerOrRoot(user, object);
  else if ((atime ?? mtime) && !isOwnerOrRoot(user, object))
    yield* wait(requireRight(admitted, object, WRITE));
}

/** The mode that was asked for or that the other changes imply. Undefined if the mode stays. */
function modeToSet(
  object: Attributes,
  { mode, uid, gid, size }: AttributeChanges,
  user: Caller,
): number | undefined {
  if (mode !== undefined) return mayUseGroup(user, gid ?? object.gid) ? mode : mode & ~SET_GID;
  let implied = object.mode;
  const setsOwner = uid !== undefined || gid !== undefined;
  if (setsOwner && object.type !== 'directory') implied = modeWithoutPrivileges(object, user);
  else if (size !== undefined) implied = modeAfterWrite(object, user);
  return implied === object.mode ? undefined : implied;
}
