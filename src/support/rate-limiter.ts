/** A sender may burst by this much of its rate. This also makes up for timers that fire late. */
const BURST_MS = 100;

/** Limits a flow to a rate. The sender takes what it needs first, and pays afterwards by waiting. */
export class RateLimiter {
  #paidUntil = 0;

  /** Counts `amount`, and returns the earliest time at which the sender may take more. */
  take(amount: number, perSecond: number, now: number): number {
    if (perSecond === Infinity) {
      this.#paidUntil = 0;
      return 0;
    }
    this.#paidUntil = Math.max(this.#paidUntil, now) + (1000 * amount) / perSecond;
    return this.#paidUntil - BURST_MS;
  }
}
