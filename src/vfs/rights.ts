// Works out a user's permissions on an object, from its mode or its access control list (ACL).
import type { Awaitable } from '../support/task.js';
import type { Attributes } from './attributes.js';
import type { Caller, Volume } from './volume.js';

export const READ = 4;
export const WRITE = 2;
export const EXECUTE = 1;
/**
 * The right to add and remove names in a directory. It is separate from WRITE and EXECUTE because a
 * single ACL entry must grant both. A user who gets WRITE from one group's entry and EXECUTE from
 * another's does not have this right.
 */
export const CHANGE_NAMES = 8;
export const ALL_RIGHTS = READ | WRITE | EXECUTE | CHANGE_NAMES;

/** Returns which of the `wanted` rights a user has. Asks the volume only if an ACL could apply. */
export function rightsIn(
  volume: Volume,
  object: Attributes,
  wanted: number,
  user: Caller,
): Awaitable<number> {
  if (!volume.rightsOf || !mayHaveAclFor(object, user)) return rightsByMode(object, user) & wanted;
  return volume.rightsOf(object, wanted, user);
}

export function isOwner(user: Caller, object: Attributes): boolean {
  return user.uid === object.uid || object.isOwnerless === true;
}

export function rightsByMode(object: Attributes, user: Caller): number {
  const { mode, gid, type } = object;
  if (user.uid === 0) {
    // Root may always read and write, but may execute a file only if someone else may.
    const mayExecute = type === 'directory' || (mode & 0o111) !== 0;
    return rightsOfBits(READ | WRITE | (mayExecute ? EXECUTE : 0), type);
  }
  if (isOwner(user, object)) return rightsOfBits(mode >> 6, type);
  if (isInGroup(user, gid)) return rightsOfBits(mode >> 3, type);
  return rightsOfBits(mode, type);
}

/**
 * Returns an upper bound on the rights that an ACL can give to anyone but the owner. The mode's
 * group bits are the ACL's mask, and its last three bits are the entry for all other users.
 */
export function mostRightsByAcl({ mode, type }: Attributes): number {
  return rightsOfBits(mode >> 3, type) | rightsOfBits(mode, type);
}

export function isInGroup(user: Caller, gid: number): boolean {
  return user.gid === gid || user.gids.includes(gid);
}

/** Returns a cache key that is the same for two users with the same uid and groups. */
export function keyOfUser({ uid, gid, gids }: Caller): string {
  return gids.length === 0 ? `${uid} ${gid}` : `${uid} ${gid} ${gids.join()}`;
}

/** An ACL never applies to root or the owner, and Linux ignores an ACL whose mask is empty. */
function mayHaveAclFor(object: Attributes, user: Caller): boolean {
  const { mode, type } = object;
  return user.uid !== 0 && !isOwner(user, object) && (mode & 0o070) !== 0 && type !== 'symlink';
}

/** Converts the lowest three bits of a mode (rwx) into rights. */
function rightsOfBits(bits: number, type: Attributes['type']): number {
  const changesNames = type === 'directory' && bits & WRITE && bits & EXECUTE;
  return (bits & 7) | (changesNames ? CHANGE_NAMES : 0);
}
