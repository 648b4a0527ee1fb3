import { setTimeout as sleep } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { Pace } from '../../support/pace.js';
import { timerMs } from '../../support/settings.js';
import type { Awaitable } from '../../support/task.js';

/** Holds one kind of call to a rate for each address, by making it wait. */
export class Pacer {
  readonly #byAddress = new LRUCache<string, Pace>({ maxSize: 10_000, sizeCalculation: () => 1 });

  turn(address: string, perSecond: number): Awaitable<void> {
    if (perSecond === Infinity) return;
    let pace = this.#byAddress.get(address);
    if (!pace) this.#byAddress.set(address, (pace = new Pace()));
    const now = performance.now();
    const waitMs = pace.take(0, perSecond, now) - now;
    pace.take(1, perSecond, now);
    return waitMs > 0 ? sleep(timerMs(waitMs), undefined, { ref: false }) : undefined;
  }
}
