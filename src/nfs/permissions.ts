// POSIX's permission rules. They are checked here, once, above every back end.
import { FsError } from '../vfs/error.js';
import { requireDirectory, requireFile, SET_GID, SET_UID, STICKY } from '../vfs/rules.js';
import type { AttributeChanges, Attributes, Caller, FileType } from '../vfs/volume.js';

export const READ = 4;
export const WRITE = 2;
export const EXECUTE = 1;

const GROUP_EXECUTE = 0o010;

/** Which of READ, WRITE and EXECUTE the mode gives to a user. */
export function rightsOf({ mode, uid, gid, type }: Attributes, user: Caller): number {
  if (user.uid === 0) return READ | WRITE | (type === 'directory' || mode & 0o111 ? EXECUTE : 0);
  return (mode >> (user.uid === uid ? 6 : isInGroup(user, gid) ? 3 : 0)) & 7;
}

/** For a directory: to search it, to list it, or with WRITE | EXECUTE to change its names. */
export function requireOnDirectory(directory: Attributes, rights: number, user: Caller): void {
  requireDirectory(directory);
  if ((rightsOf(directory, user) & rights) !== rights) throw new FsError('EACCES');
}

/**
 * For a file's contents. The client checked the mode when it opened the file, so the owner may
 * always, and to execute a file is to read it (RFC 1813 §4.4).
 */
export function requireOnContents(
  file: Attributes,
  right: typeof READ | typeof WRITE,
  user: Caller,
): void {
  requireFile(file);
  const enough = right === READ ? READ | EXECUTE : WRITE;
  if (user.uid !== file.uid && !(rightsOf(file, user) & enough)) throw new FsError('EACCES');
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
export function permittedChanges(
  object: Attributes,
  changes: AttributeChanges,
  user: Caller,
): AttributeChanges {
  const { uid, gid, size, atime, mtime } = changes;
  // A symbolic link's mode means nothing, though macOS sends one.
  const asked = object.type === 'symlink' ? undefined : changes.mode;
  const setsOwner = uid !== undefined || gid !== undefined;
  const cleared = size === undefined ? object.mode : modeAfterWrite(object, user);

  if (size !== undefined) requireOnContents(object, WRITE, user);
  // A client may spell out the mode that its truncation leads to anyway.
  const setsMode = asked !== undefined && (size === undefined || asked !== cleared);
  if (setsOwner || setsMode) requireOwner(object, user);
  if (user.uid !== 0 && uid !== undefined && uid !== object.uid) throw new FsError('EPERM');
  if (gid !== undefined && gid !== object.gid && !mayUseGroup(user, gid))
    throw new FsError('EPERM');
  if (typeof atime === 'object' || typeof mtime === 'object') requireOwner(object, user);
  else if ((atime ?? mtime) && !owns(user, object) && !(rightsOf(object, user) & WRITE))
    throw new FsError('EACCES');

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

function isInGroup(user: Caller, gid: number): boolean {
  return user.gid === gid || user.gids.includes(gid);
}
