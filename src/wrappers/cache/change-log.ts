import { Tally } from '../../support/tally.js';
import type { NodeRef } from '../../vfs/volume.js';

const MAX_REMEMBERED = 4096;

/** Tells whether an answer that was a while in coming may have been overtaken by a change. */
export class ChangeLog {
  /** Counts the changes that have ended. */
  clock = 0;
  readonly #running = new Tally<bigint>();
  readonly #endedAt = new Map<bigint, number>();
  #forgottenUpTo = 0;

  /** Only for a change that has to be waited for: nothing can come between the ends of another. */
  begin({ id }: NodeRef): void {
    this.#running.change(id, 1);
  }

  end({ id }: NodeRef, hasBegun: boolean): void {
    // A back end that answers at once seldom has an answer on its way, so no note is worth making.
    if (!hasBegun) return void (this.#forgottenUpTo = ++this.clock);
    this.#running.change(id, -1);
    if (this.#endedAt.size >= MAX_REMEMBERED) this.doubtAll();
    this.#endedAt.set(id, ++this.clock);
  }

  doubtAll(): void {
    this.#endedAt.clear();
    this.#forgottenUpTo = ++this.clock;
  }

  /** @param own How many of the running changes are the asker's own. */
  isUntouched({ id }: NodeRef, since: number, own = 0): boolean {
    if (this.#running.total > 0 && this.#running.of(id) > own) return false;
    return (
      since === this.clock ||
      (since >= this.#forgottenUpTo && (this.#endedAt.get(id) ?? 0) <= since)
    );
  }
}
