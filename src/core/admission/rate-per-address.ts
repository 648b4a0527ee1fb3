import { monotonicMs, sleep } from '../../support/clock.js';
import { Pace } from '../../support/pace.js';
import { perAddress } from '../../support/per-address.js';
import type { Awaitable } from '../../support/task.js';

/** Limits how often each address may make one kind of call. A call over the rate waits. */
export class RatePerAddress {
  readonly #paceOf = perAddress(() => new Pace());

  /** Returns a promise only if the call has to wait. */
  waitForTurn(address: string, perSecond: number): Awaitable<void> {
    if (perSecond === Infinity) return;
    const pace = this.#paceOf(address);
    const now = monotonicMs();
    const waitMs = pace.take(0, perSecond, now) - now;
    pace.take(1, perSecond, now);
    return waitMs > 0 ? sleep(waitMs, { ref: false }) : undefined;
  }
}
