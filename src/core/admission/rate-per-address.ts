import { monotonicMs, sleep } from '../../support/clock.js';
import { perAddress } from '../../support/per-address.js';
import { RateLimiter } from '../../support/rate-limiter.js';
import type { Awaitable } from '../../support/task.js';

/** Limits how often each address may make one kind of call. A call over the rate waits. */
export class RatePerAddress {
  readonly #limiterOf = perAddress(() => new RateLimiter());

  /** Returns a promise only if the call has to wait. */
  waitForTurn(address: string, perSecond: number): Awaitable<void> {
    if (perSecond === Infinity) return;
    const limiter = this.#limiterOf(address);
    const now = monotonicMs();
    const waitMs = limiter.take(0, perSecond, now) - now;
    limiter.take(1, perSecond, now);
    return waitMs > 0 ? sleep(waitMs, { ref: false }) : undefined;
  }
}
