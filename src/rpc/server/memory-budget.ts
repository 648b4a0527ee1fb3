/** A connection that holds bytes and moves none for this long is closed, if others are waiting. */
export const STALL_MS = 1000;

export interface Waiter {
  /** There is room again. */
  wake(): void;
}

/** The bytes that all connections together hold, and the queue of those that wait for room. */
export class MemoryBudget {
  readonly #waiting: Waiter[] = [];
  #used = 0;
  #waking = false;
  #newestFirst = false;

  constructor(public limit: number) {}

  get usedBytes(): number {
    return this.#used;
  }

  get isExhausted(): boolean {
    return this.#used >= this.limit;
  }

  get hasWaiters(): boolean {
    return this.#waiting.length > 0;
  }

  /** Counts bytes as held, or with a negative number as given back. */
  change(bytes: number): void {
    this.#used += bytes;
    if (bytes >= 0 || this.#waking || !this.hasWaiters) return;
    this.#waking = true;
    queueMicrotask(() => this.#wakeWaiters());
  }

  enqueue(waiter: Waiter): void {
    if (!this.#waiting.includes(waiter)) this.#waiting.push(waiter);
  }

  remove(waiter: Waiter): void {
    const index = this.#waiting.indexOf(waiter);
    if (index >= 0) this.#waiting.splice(index, 1);
  }

  /** From both ends in turn: nobody starves, and a newcomer need not outwait a flood. */
  #wakeWaiters(): void {
    while (this.hasWaiters && !this.isExhausted) {
      this.#newestFirst = !this.#newestFirst;
      (this.#newestFirst ? this.#waiting.pop() : this.#waiting.shift())?.wake();
    }
    this.#waking = false;
  }
}
