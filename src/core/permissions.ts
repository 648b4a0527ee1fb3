// POSIX's permission rules. They are checked here, once, so that no back end has to.
import { andThen, type Awaitable } from '../support/task.js';
import type { Attributes } from '../vfs/attributes.js';
import { FsError } from '../vfs/error.js';
import { requireDirectory, requireFile } from '../vfs/file-types.js';
import { SET_UID, withoutSetId } from '../vfs/modes.js';
import { EXECUTE, isInGroup, isOwner, READ, rightsIn, WRITE } from '../vfs/rights.js';
import type { Caller } from '../vfs/volume.js';
import type { AdmittedCall } from './admission/admitted-call.js';

const GROUP_EXECUTE = 0o010;

/** Which of the `wanted` rights the caller has, by the object's mode or by its ACL. */
export function rightsOf(
  { volume, user }: AdmittedCall,
  object: Attributes,
  wanted: number,
): Awaitable<number> {
  return rightsIn(volume, object, wanted, user);
}

export function requireRight(
  admitted: AdmittedCall,
  object: Attributes,
  right: number,
): Awaitable<void> {
  return andThen(rightsOf(admitted, object, right), refuseIfNone);
}

/** @param right EXECUTE to look a name up, READ to list the names, or CHANGE_NAMES. */
export function requireOnDirectory(
  admitted: AdmittedCall,
  directory: Attributes,
  right: number,
): Awaitable<void> {
  requireDirectory(directory);
  return requireRight(admitted, directory, right);
}

/**
 * Checks the right to read or write a file's contents. NFS is laxer than POSIX here (RFC 1813 §4.4).
 * The owner may always read and write, because the mode may have changed since the client opened
 * the file. And a user who may execute a file may read it, because a client must read it to run it.
 */
export function requireOnContents(
  admitted: AdmittedCall,
  file: Attributes,
  right: typeof READ | typeof WRITE,
): Awaitable<void> {
  requireFile(file);
  if (isOwner(admitted.user, file)) return;
  if (right === WRITE) return requireRight(admitted, file, WRITE);
  // Check EXECUTE only if READ is refused, because that check is slower on a host folder.
  return andThen(rightsOf(admitted, file, READ), (granted) =>
    granted ? undefined : requireRight(admitted, file, EXECUTE),
  );
}

export function isOwnerOrRoot(user: Caller, object: Attributes): boolean {
  return user.uid === 0 || isOwner(user, object);
}

export function requireOwnerOrRoot(user: Caller, object: Attributes): void {
  if (!isOwnerOrRoot(user, object)) throw new FsError('EPERM');
}

export function mayUseGroup(user: Caller, gid: number): boolean {
  return user.uid === 0 || isInGroup(user, gid);
}

/** The mode that a file must have once this user has changed its contents. */
export function modeAfterWrite(file: Attributes, user: Caller): number {
  return user.uid === 0 ? file.mode : modeWithoutPrivileges(file, user);
}

/**
 * Clears set-user-id and set-group-id. As on Linux, a member of the file's group leaves
 * set-group-id in place if the group may not execute the file, since the bit then grants nothing.
 */
export function modeWithoutPrivileges({ mode, gid }: Attributes, user: Caller): number {
  const keepsSetGid = (mode & GROUP_EXECUTE) === 0 && mayUseGroup(user, gid);
  return keepsSetGid ? mode & ~SET_UID : withoutSetId(mode);
}

function refuseIfNone(granted: number): void {
  if (granted === 0) throw new FsError('EACCES');
}
