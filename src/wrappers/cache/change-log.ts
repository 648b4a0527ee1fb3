import { Tally } from '../../support/tally.js';
import type { NodeRef } from '../../vfs/attributes.js';

const MAX_REMEMBERED = 4096;

/**
 * Records which objects were changed through the cache, and when. A slow reply from the back end
 * may be cached only if no change to its object overlapped the request.
 */
export class ChangeLog {
  /** A logical clock, which advances whenever a change ends. */
  clock = 0;
  readonly #running = new Tally<bigint>();
  readonly #endedAt = new Map<bigint, number>();
  /** Changes up to this clock value are not recorded by object, so any object may have changed. */
  #forgottenUpTo = 0;

  /** Records the start of an asynchronous change. Nothing can run during a synchronous change. */
  begin({ id }: NodeRef): void {
    this.#running.change(id, 1);
  }

  /** @param hasBegun Whether `begin` was called for this change. */
  end({ id }: NodeRef, hasBegun: boolean): void {
    if (!hasBegun) {
      // A synchronous back end seldom has a reply outstanding. So it is cheaper to treat every
      // object as changed than to record this one.
      this.clock++;
      this.#forgottenUpTo = this.clock;
      return;
    }
    this.#running.change(id, -1);
    if (this.#endedAt.size >= MAX_REMEMBERED) this.markAllChanged();
    this.clock++;
    this.#endedAt.set(id, this.clock);
  }

  /** Treats every object as changed just now, so no outstanding reply will be cached. */
  markAllChanged(): void {
    this.#endedAt.clear();
    this.clock++;
    this.#forgottenUpTo = this.clock;
  }

  /**
   * Whether an object has been free of changes since the clock had the value `since`.
   * @param own How many of the running changes are the caller's own, and so do not count.
   */
  isUntouched({ id }: NodeRef, since: number, own = 0): boolean {
    if (this.#running.total > 0 && this.#running.of(id) > own) return false;
    return (
      since === this.clock ||
      (since >= this.#forgottenUpTo && (this.#endedAt.get(id) ?? 0) <= since)
    );
  }
}
