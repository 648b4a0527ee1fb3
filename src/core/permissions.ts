// POSIX's permission rules. They are checked here, once, above every back end.
import { andThen, wait, type Awaitable, type Task } from '../support/task.js';
import { FsError } from '../vfs/error.js';
import { requireDirectory, requireFile } from '../vfs/file-types.js';
import { SET_GID, SET_UID, STICKY } from '../vfs/modes.js';
import { EXECUTE, isInGroup, READ, rightsIn, WRITE } from '../vfs/rights.js';
import type { AttributeChanges, Attributes, Caller, FileType, Volume } from '../vfs/volume.js';

const GROUP_EXECUTE = 0o010;

/** Whose rights are checked, and in which volume. A `Request` is one. */
export interface UserInVolume {
  readonly volume: Volume;
  readonly user: Caller;
}

/** Which of the `wanted` rights a user has, by the mode or by the object's ACL. */
export function rightsOf(
  { volume, user }: UserInVolume,
  object: Attributes,
  wanted: number,
): Awaitable<number> {
  return rightsIn(volume, object, wanted, user);
}

/** For a directory: EXECUTE to search it, READ to list it, or CHANGE_NAMES. */
export function requireOnDirectory(
  who: UserInVolume,
  directory: Attributes,
  right: number,
): Awaitable<void> {
  requireDirectory(directory);
  return requireRight(who, directory, right);
}

/**
 * For a file's contents. The client checked the mode when it opened the file, so the owner may
 * always, and to execute a file is to read it (RFC 1813 §4.4).
 */
export function requireOnContents(
  who: UserInVolume,
  file: Attributes,
  right: typeof READ | typeof WRITE,
): Awaitable<void> {
  requireFile(file);
  if (who.user.uid === file.uid) return;
  if (right === WRITE) return requireRight(who, file, WRITE);
  // EXECUTE is asked about only when it matters, because that answer costs a host folder more.
  return andThen(rightsOf(who, file, READ), (granted) =>
    granted ? undefined : requireRight(who, file, EXECUTE),
  );
}

/** Whether the right to take a name from a directory depends on whose the object is. */
export function isGuarded(directory: Attributes, user: Caller): boolean {
  return (directory.mode & STICKY) !== 0 && !owns(user, directory);
}

export function requireOwner(object: Attributes, user: Caller): void {
  if (!owns(user, object)) throw new FsError('EPERM');
}

/** The mode of a file after a user has changed its contents. */
export function modeAfterWrite(file: Attributes, user: Caller): number {
  return user.uid === 0 ? file.mode : withoutPrivileges(file, user);
}

/** Checks all of a SETATTR, and gives it back with the changes of mode that it implies. */
export function* permittedChanges(
  who: UserInVolume,
  object: Attributes,
  changes: AttributeChanges,
): Task<AttributeChanges> {
  const { user } = who;
  const { uid, gid, size, atime, mtime } = changes;
  // A symbolic link's mode means nothing, though macOS sends one.
  const asked = object.type === 'symlink' ? undefined : changes.mode;
  const setsOwner = uid !== undefined || gid !== undefined;
  const cleared = size === undefined ? object.mode : modeAfterWrite(object, user);

  if (size !== undefined) yield* wait(requireOnContents(who, object, WRITE));
  // A client may spell out the mode that its truncation leads to anyway.
  const setsMode = asked !== undefined && (size === undefined || asked !== cleared);
  if (setsOwner || setsMode) requireOwner(object, user);
  if (user.uid !== 0 && uid !== undefined && uid !== object.uid) throw new FsError('EPERM');
  if (gid !== undefined && gid !== object.gid && !mayUseGroup(user, gid))
    throw new FsError('EPERM');
  if (typeof atime === 'object' || typeof mtime === 'object') requireOwner(object, user);
  else if ((atime ?? mtime) && !owns(user, object)) yield* wait(requireRight(who, object, WRITE));

  let mode =
    asked ?? (setsOwner && object.type !== 'directory' ? withoutPrivileges(object, user) : cleared);
  if (asked !== undefined && !mayUseGroup(user, gid ?? object.gid)) mode &= ~SET_GID;
  return { ...changes, mode: asked === undefined && mode === object.mode ? undefined : mode };
}

/** The owner, group and mode of a new object. What the user may not ask for is passed over. */
export function ownershipOfNew(
  type: FileType,
  directory: Attributes,
  askedMode: number,
  asked: AttributeChanges,
  user: Caller,
): { uid: number; gid: number; mode: number } {
  const inherits = (directory.mode & SET_GID) !== 0;
  const uid = user.uid === 0 ? (asked.uid ?? 0) : user.uid;
  const gid =
    asked.gid !== undefined && mayUseGroup(user, asked.gid)
      ? asked.gid
      : inherits
        ? directory.gid
        : user.gid;
  const mode = mayUseGroup(user, gid) ? askedMode : askedMode & ~SET_GID;
  return { uid, gid, mode: type === 'directory' && inherits ? mode | SET_GID : mode };
}

function requireRight(who: UserInVolume, object: Attributes, right: number): Awaitable<void> {
  return andThen(rightsOf(who, object, right), refuseIfNone);
}

function refuseIfNone(granted: number): void {
  if (granted === 0) throw new FsError('EACCES');
}

/** As on Linux, a set-group-id bit that grants nothing stays, for members of the group. */
function withoutPrivileges({ mode, gid }: Attributes, user: Caller): number {
  return mode & ~(mode & GROUP_EXECUTE || !mayUseGroup(user, gid) ? SET_UID | SET_GID : SET_UID);
}

function owns(user: Caller, { uid }: Attributes): boolean {
  return user.uid === 0 || user.uid === uid;
}

function mayUseGroup(user: Caller, gid: number): boolean {
  return user.uid === 0 || isInGroup(user, gid);
}
