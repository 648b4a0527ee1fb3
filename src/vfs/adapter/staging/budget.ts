import { timerMs } from '../../../support/clock.js';

/** Lets pieces of work run at once while the sum of their amounts stays within a capacity. */
export class Budget {
  readonly #waiting = new Set<{ readonly amount: number; start(): void }>();
  #used = 0;

  constructor(readonly capacity: number) {}

  /**
   * Runs `work` when its amount fits. Smaller work may overtake, so that work which waits behind a
   * hung call holds up nothing else.
   * @param lapseMs After this long, the work counts as hung, and its amount is free for others.
   */
  async hold<T>(amount: number, lapseMs: number, work: () => Promise<T>): Promise<T> {
    if (this.#fits(amount)) this.#used += amount;
    else await new Promise<void>((start) => this.#waiting.add({ amount, start }));
    let isHeld = true;
    const release = (): void => {
      if (isHeld) this.#release(amount);
      isHeld = false;
    };
    const timer = setTimeout(release, timerMs(lapseMs)).unref();
    try {
      return await work();
    } finally {
      clearTimeout(timer);
      release();
    }
  }

  #fits(amount: number): boolean {
    return this.#used === 0 || this.#used + amount <= this.capacity;
  }

  #release(amount: number): void {
    this.#used -= amount;
    for (const waiter of this.#waiting) {
      if (this.#used >= this.capacity) return;
      if (!this.#fits(waiter.amount)) continue;
      this.#waiting.delete(waiter);
      this.#used += waiter.amount;
      waiter.start();
    }
  }
}
