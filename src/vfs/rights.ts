// What a user may do to one object: by its mode, or by an access control list (ACL) of its volume.
import type { Awaitable } from '../support/task.js';
import type { Attributes, Caller, Volume } from './volume.js';

export const READ = 4;
export const WRITE = 2;
export const EXECUTE = 1;
/**
 * The right to add and remove a directory's names. It is a right of its own because it takes WRITE
 * and EXECUTE from a single entry of an ACL, and a user in two groups may have one from each.
 */
export const CHANGE_NAMES = 8;
export const ALL_RIGHTS = READ | WRITE | EXECUTE | CHANGE_NAMES;

/** Which of the `wanted` rights a user has. The volume is asked only if an ACL could matter. */
export function rightsIn(
  volume: Volume,
  object: Attributes,
  wanted: number,
  user: Caller,
): Awaitable<number> {
  if (!volume.rightsOf || !mayHaveAclFor(object, user)) return rightsByMode(object, user) & wanted;
  return volume.rightsOf(object, wanted, user);
}

export function rightsByMode({ mode, uid, gid, type }: Attributes, user: Caller): number {
  if (user.uid === 0) return rightsOfBits(type === 'directory' || mode & 0o111 ? 7 : 6, type);
  return rightsOfBits(mode >> (user.uid === uid ? 6 : isInGroup(user, gid) ? 3 : 0), type);
}

/** The most that an ACL can give to anyone but the owner, since the group's bits are its mask. */
export function mostRightsByAcl({ mode, type }: Attributes): number {
  return rightsOfBits(mode >> 3, type) | rightsOfBits(mode, type);
}

export function isInGroup(user: Caller, gid: number): boolean {
  return user.gid === gid || user.gids.includes(gid);
}

/** Text that is equal for two users who have the same ids, to remember their rights by. */
export function keyOfUser({ uid, gid, gids }: Caller): string {
  return gids.length === 0 ? `${uid} ${gid}` : `${uid} ${gid} ${gids.join()}`;
}

/** An ACL never applies to root or the owner, and Linux ignores an ACL whose mask is empty. */
function mayHaveAclFor({ uid, mode, type }: Attributes, user: Caller): boolean {
  return user.uid !== 0 && user.uid !== uid && (mode & 0o070) !== 0 && type !== 'symlink';
}

/** The rights that the lowest three bits of a mode stand for. */
function rightsOfBits(bits: number, type: Attributes['type']): number {
  const changesNames = type === 'directory' && bits & WRITE && bits & EXECUTE;
  return (bits & 7) | (changesNames ? CHANGE_NAMES : 0);
}
