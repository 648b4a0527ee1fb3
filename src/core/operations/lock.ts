// Byte-range locks and share modes, with the rules of the grace period that follows a restart.
import { wait, type Task } from '../../support/task.js';
import { FsError } from '../../vfs/error.js';
import { END, type Lock } from '../locks/file-locks.js';
import { overlap } from '../locks/interval-tree.js';
import type { LockOwner } from '../locks/owners.js';
import type { PendingGrant } from '../locks/pending-grants.js';
import { isSameLock } from '../locks/table.js';
import { findLockTarget, type LockCall } from './lock-target.js';

/** `waiting` means that the request is queued. `in-grace` asks the client to try again later. */
export type LockOutcome = 'granted' | 'denied' | 'waiting' | 'in-grace';

export interface LockRange {
  readonly offset: bigint;
  /** A length of 0 reaches to the end of the file. */
  readonly length: bigint;
  readonly exclusive: boolean;
}

export interface LockRequest extends LockRange {
  /** Whether the client is reclaiming a lock that it held before the server restarted. */
  readonly isReclaim: boolean;
  /** The client's NSM state number. Undefined for a client that has no status monitor. */
  readonly clientState: number | undefined;
  /** Given if the request may wait. It is called when the lock is granted later. */
  readonly onGranted: ((grant: Omit<PendingGrant, 'stopAnnouncing'>) => void) | undefined;
}

/** Returns a lock that conflicts with the range, or undefined if none does. */
export function* testLock(
  lockCall: LockCall,
  range: LockRange,
): Task<Lock<LockOwner> | 'in-grace' | undefined> {
  const { table, holders } = lockCall.locks;
  const { file, owner } = yield* findLockTarget(lockCall, 'read');
  return holders.isInGrace ? 'in-grace' : table.conflict(file, lockOf(owner, range));
}

export function* acquireLock(lockCall: LockCall, request: LockRequest): Task<LockOutcome> {
  const { locks, settings } = lockCall;
  const { table, holders } = locks;
  const { isReclaim, clientState } = request;
  const { file, owner } = yield* findLockTarget(lockCall, request.exclusive ? 'write' : 'read');
  // A reclaim is allowed only during the grace period, and a new lock only outside it.
  if (isReclaim !== holders.isInGrace) return 'in-grace';
  if (isReclaim && !holders.mayReclaim(owner)) return 'denied';
  if (clientState !== undefined) yield* wait(locks.recordHolder(owner, clientState));
  requireRoomForLock(lockCall);

  const lock = lockOf(owner, request);
  const onGranted = isReclaim ? undefined : request.onGranted;
  if (onGranted && table.isWaiting(file, lock)) return 'waiting';
  if (table.tryLock(file, lock, onGranted !== undefined)) {
    settleGrantsUnder(lockCall, file, lock);
    return 'granted';
  }
  if (!onGranted) return 'denied';
  if (table.waiting.of(owner.address) >= settings.limits.maxWaitersPerClient)
    refuseForLimit(lockCall, 'maxWaitersPerClient');
  table.wait(file, { ...lock, onGranted: (undo) => onGranted({ file, lock, undo }) });
  return 'waiting';
}

/**
 * Cancels a waiting request. If the lock has been granted meanwhile, it is revoked. If the client
 * has already accepted the lock, the cancellation is denied.
 */
export function* cancelLock(lockCall: LockCall, range: LockRange): Task<LockOutcome> {
  const { table, pendingGrants } = lockCall.locks;
  const { file, owner } = yield* findLockTarget(lockCall, 'none');
  const lock = lockOf(owner, range);
  const unaccepted = pendingGrants.settle(
    (grant) => grant.file === file && isSameLock(grant.lock, lock),
  );
  const wasOutstanding = unaccepted.length > 0 || table.isWaiting(file, lock);
  for (const { undo } of unaccepted) undo();
  table.cancel(file, lock);
  return wasOutstanding || table.locksOf(file, owner, lock).length === 0 ? 'granted' : 'denied';
}

export function* releaseLock(lockCall: LockCall, range: LockRange): Task<LockOutcome> {
  const { table } = lockCall.locks;
  const { file, owner } = yield* findLockTarget(lockCall, 'none');
  const released = lockOf(owner, range);
  // Releasing the middle of a lock leaves two locks.
  const [held] = table.locksOf(file, owner, released);
  if (held && held.start < released.start && held.end > released.end) requireRoomForLock(lockCall);
  settleGrantsUnder(lockCall, file, released);
  table.unlock(file, owner, released);
  return 'granted';
}

/** `access` and `deny` are sets of bits, whose meaning is the protocol's own. */
export function* acquireShare(
  lockCall: LockCall,
  request: { access: number; deny: number; writes: boolean; isReclaim: boolean },
): Task<LockOutcome> {
  const { shares, holders } = lockCall.locks;
  const { access, deny, writes, isReclaim } = request;
  const { file, owner } = yield* findLockTarget(lockCall, writes ? 'write' : 'read');
  if (holders.isInGrace && !isReclaim) return 'in-grace';
  requireRoomForLock(lockCall);
  return shares.tryShare(file, { owner, access, deny }) ? 'granted' : 'denied';
}

export function* releaseShare(lockCall: LockCall): Task<LockOutcome> {
  const { file, owner } = yield* findLockTarget(lockCall, 'none');
  lockCall.locks.shares.release(({ key }) => key === owner.key, [file]);
  return 'granted';
}

function lockOf(owner: LockOwner, { offset, length, exclusive }: LockRange): Lock<LockOwner> {
  const reachesEnd = length === 0n || offset + length > END;
  return { owner, exclusive, start: offset, end: reachesEnd ? END : offset + length };
}

/**
 * Stops waiting for answers to an owner's grants in a range that it now locks or unlocks. Otherwise
 * a late refusal of an old grant could undo the new request.
 */
function settleGrantsUnder({ locks }: LockCall, file: string, lock: Lock<LockOwner>): void {
  locks.pendingGrants.settle(
    (grant) =>
      grant.file === file && grant.lock.owner.key === lock.owner.key && overlap(grant.lock, lock),
  );
}

function requireRoomForLock(lockCall: LockCall): void {
  const { locks, call, settings } = lockCall;
  if (locks.countHeldBy(call.peer.address) >= settings.limits.maxLocksPerClient)
    refuseForLimit(lockCall, 'maxLocksPerClient');
}

function refuseForLimit({ settings, call }: LockCall, limit: string): never {
  const remedy = 'raise that limit if the client is sound';
  settings.log.refused(call.peer, `it has reached ${limit}`, remedy);
  throw new FsError('ENOSPC');
}
