import type { Lock } from './file-locks.js';
import type { LockOwner } from './owners.js';

/** A lock that a waiter has been given, but has not yet accepted. */
export interface PendingGrant {
  readonly file: string;
  readonly lock: Lock<LockOwner>;
  /** Takes the lock back. */
  readonly undo: () => void;
  /** Stops telling the client about it. */
  readonly stopAnnouncing: () => void;
}

/** A waiter that refuses its lock loses it. One that never answers keeps it: it may have heard. */
export class PendingGrants {
  readonly #pending = new Set<PendingGrant>();

  add(grant: PendingGrant): void {
    this.#pending.add(grant);
  }

  /** Ends the wait for an answer to some grants, and gives them. No later answer can undo them. */
  settle(matches: (grant: PendingGrant) => boolean): PendingGrant[] {
    const settled = [...this.#pending].filter(matches);
    for (const grant of settled) {
      grant.stopAnnouncing();
      this.#pending.delete(grant);
    }
    return settled;
  }
}
