import { Tally } from '../../support/tally.js';
import { FileLocks, WHOLE_FILE, type Lock, type Owner } from './file-locks.js';
import { overlap, type Range } from './interval-tree.js';

/** The limits on locks apply to a group of owners together, such as all those of one address. */
export interface GroupedOwner extends Owner {
  readonly group: string;
}

export interface LockWaiter<O extends GroupedOwner> extends Lock<O> {
  /** Called when the waiter gets its lock. It must not call back into the table synchronously. */
  readonly onGranted: (undo: () => void) => void;
}

interface LockedFile<O extends GroupedOwner> {
  readonly locks: FileLocks<O>;
  /** The oldest first. */
  readonly waiters: Set<LockWaiter<O>>;
}

/** Byte-range locks on any number of files, with a fair queue for each. It knows no protocol. */
export class LockTable<O extends GroupedOwner> {
  readonly held = new Tally();
  readonly waiting = new Tally();
  readonly #heldByOwner = new Tally();
  readonly #files = new Map<string, LockedFile<O>>();

  conflict(file: string, wanted: Lock<O>): Lock<O> | undefined {
    return this.#files.get(file)?.locks.conflict(wanted);
  }

  /**
   * Takes a lock if no other lock conflicts. With `wouldWait`, it also fails if an earlier waiter
   * conflicts.
   */
  tryLock(file: string, wanted: Lock<O>, wouldWait = false): boolean {
    return this.#change(file, ({ locks, waiters }) => {
      if (locks.conflict(wanted) || (wouldWait && this.#yieldsTo(waiters, wanted))) return false;
      locks.set(wanted);
      return true;
    });
  }

  /** Queues a request. A repeat of a request that is already queued keeps the original place. */
  wait(file: string, waiter: LockWaiter<O>): void {
    this.#change(file, ({ waiters }) => {
      if ([...waiters].some((other) => isSameLock(other, waiter))) return;
      waiters.add(waiter);
      this.waiting.change(waiter.owner.group, 1);
    });
  }

  isWaiting(file: string, wanted: Lock<O>): boolean {
    return [...(this.#files.get(file)?.waiters ?? [])].some((waiter) => isSameLock(waiter, wanted));
  }

  cancel(file: string, wanted: Lock<O>): void {
    this.#change(file, (state) => {
      for (const waiter of state.waiters)
        if (isSameLock(waiter, wanted)) this.#dequeue(state, waiter);
    });
  }

  unlock(file: string, owner: O, range: Range): void {
    this.#change(file, ({ locks }) => locks.clear(owner, range));
  }

  locksOf(file: string, owner: O, range: Range): Lock<O>[] {
    return this.#files.get(file)?.locks.of(owner, range) ?? [];
  }

  /** Drops all the locks and waiters of some owners. */
  release(isGone: (owner: O) => boolean): void {
    for (const file of [...this.#files.keys()]) {
      this.#change(file, (state) => {
        for (const waiter of state.waiters) if (isGone(waiter.owner)) this.#dequeue(state, waiter);
        for (const { owner } of state.locks.all())
          if (isGone(owner)) state.locks.clear(owner, WHOLE_FILE);
      });
    }
  }

  *entries(): Iterable<{ lock: Lock<O>; isWaiting: boolean }> {
    for (const { locks, waiters } of this.#files.values()) {
      for (const lock of locks.all()) yield { lock, isWaiting: false };
      for (const lock of waiters) yield { lock, isWaiting: true };
    }
  }

  #change<T>(name: string, change: (file: LockedFile<O>) => T): T {
    const file = this.#files.get(name) ?? { locks: new FileLocks(this.#count), waiters: new Set() };
    const result = change(file);
    // A grant may turn its owner's exclusive lock into a shared one, which can free earlier waiters.
    let hasGranted = true;
    while (hasGranted) hasGranted = this.#grantWaiters(name, file);
    if (file.locks.isEmpty && file.waiters.size === 0) this.#files.delete(name);
    else this.#files.set(name, file);
    return result;
  }

  #grantWaiters(name: string, file: LockedFile<O>): boolean {
    const passedOver: LockWaiter<O>[] = [];
    const before = file.waiters.size;
    for (const waiter of file.waiters) {
      if (file.locks.conflict(waiter) || this.#yieldsTo(passedOver, waiter)) {
        passedOver.push(waiter);
        continue;
      }
      const replaced = file.locks.of(waiter.owner, waiter);
      file.locks.set(waiter);
      this.#dequeue(file, waiter);
      waiter.onGranted(() => this.#undo(name, waiter, replaced));
    }
    return file.waiters.size < before;
  }

  /**
   * Whether a request must queue behind earlier requests. An owner that already holds a lock never
   * has to: the earlier requests may be waiting for that lock, which would be a deadlock.
   */
  #yieldsTo(earlier: Iterable<Lock<O>>, wanted: Lock<O>): boolean {
    if (this.#heldByOwner.of(wanted.owner.key) > 0) return false;
    for (const other of earlier) {
      const clashes = overlap(other, wanted) && (other.exclusive || wanted.exclusive);
      if (clashes && other.owner.key !== wanted.owner.key) return true;
    }
    return false;
  }

  /** Takes back a lock that its waiter refused, and restores what the owner held there before. */
  #undo(name: string, granted: Lock<O>, replaced: readonly Lock<O>[]): void {
    this.#change(name, ({ locks }) => {
      locks.clear(granted.owner, granted);
      for (const old of replaced) {
        const start = old.start > granted.start ? old.start : granted.start;
        const part = { ...old, start, end: old.end < granted.end ? old.end : granted.end };
        // If the grant made the lock a shared one, others may share it by now, and it stays shared.
        const kept = [part, { ...part, exclusive: false }].find((lock) => !locks.conflict(lock));
        if (kept) locks.set(kept);
      }
    });
  }

  #dequeue({ waiters }: LockedFile<O>, waiter: LockWaiter<O>): void {
    waiters.delete(waiter);
    this.waiting.change(waiter.owner.group, -1);
  }

  readonly #count = ({ key, group }: O, change: number): void => {
    this.#heldByOwner.change(key, change);
    this.held.change(group, change);
  };
}

export function isSameLock(a: Lock<Owner>, b: Lock<Owner>): boolean {
  return (
    a.owner.key === b.owner.key &&
    a.start === b.start &&
    a.end === b.end &&
    a.exclusive === b.exclusive
  );
}
