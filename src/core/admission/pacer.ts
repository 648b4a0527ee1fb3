import { monotonicMs, sleep } from '../../support/clock.js';
import { Pace } from '../../support/pace.js';
import { perAddress } from '../../support/per-address.js';
import type { Awaitable } from '../../support/task.js';

/** Holds one kind of call to a rate for each address, by making it wait. */
export class Pacer {
  readonly #paceOf = perAddress(() => new Pace());

  turn(address: string, perSecond: number): Awaitable<void> {
    if (perSecond === Infinity) return;
    const pace = this.#paceOf(address);
    const now = monotonicMs();
    const waitMs = pace.take(0, perSecond, now) - now;
    pace.take(1, perSecond, now);
    return waitMs > 0 ? sleep(waitMs, { ref: false }) : undefined;
  }
}
