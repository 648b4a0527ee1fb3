/** How far ahead of its rate a sender may get, which also covers timers that fire late. */
const BURST_MS = 100;

/** Holds a flow to a rate. What is taken is paid for afterwards, by waiting. */
export class Pace {
  #paidUntil = 0;

  /** Gives the time before which no more may be taken. */
  take(amount: number, perSecond: number, now: number): number {
    if (perSecond === Infinity) return (this.#paidUntil = 0);
    this.#paidUntil = Math.max(this.#paidUntil, now) + (1000 * amount) / perSecond;
    return this.#paidUntil - BURST_MS;
  }
}
