import type { Lock } from './file-locks.js';
import type { LockOwner } from './owners.js';

/** A lock that a waiter has been given, but has not yet accepted. */
export interface PendingGrant {
  readonly file: string;
  readonly lock: Lock<LockOwner>;
  /** Revokes the lock. */
  readonly undo: () => void;
  /** Stops resending the GRANTED callback to the client. */
  readonly stopAnnouncing: () => void;
}

/**
 * The grants that clients have not yet answered. A client that refuses its lock loses it. A client
 * that never answers keeps the lock, because only its answer may have been lost.
 */
export class PendingGrants {
  readonly #pending = new Set<PendingGrant>();

  add(grant: PendingGrant): void {
    this.#pending.add(grant);
  }

  /**
   * Stops waiting for answers to the matching grants, and returns them. A later answer is ignored.
   */
  settle(matches: (grant: PendingGrant) => boolean): PendingGrant[] {
    const settled = [...this.#pending].filter(matches);
    for (const grant of settled) {
      grant.stopAnnouncing();
      this.#pending.delete(grant);
    }
    return settled;
  }
}
