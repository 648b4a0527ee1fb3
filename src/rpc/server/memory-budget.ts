/**
 * A connection that holds bytes and moves none for this long is closed, if others are waiting. A
 * newcomer may wait for two such spells: closing some lets the kernel take more from the rest.
 */
export const STALL_MS = 500;

export interface Waiter {
  /** There is room again. */
  wake(): void;
}

/** The bytes that all connections together hold, and the queue of those that wait for room. */
export class MemoryBudget {
  readonly #waiting: Waiter[] = [];
  /** Those that have had a turn and want more. They are kept apart, or they would bury a newcomer. */
  readonly #returning: Waiter[] = [];
  #used = 0;
  #waking = false;
  #turn = 0;

  constructor(public limit: number) {}

  get usedBytes(): number {
    return this.#used;
  }

  get isExhausted(): boolean {
    return this.#used >= this.limit;
  }

  get hasWaiters(): boolean {
    return this.#waiting.length + this.#returning.length > 0;
  }

  /** Counts bytes as held, or with a negative number as given back. */
  change(bytes: number): void {
    this.#used += bytes;
    if (bytes >= 0 || this.#waking || !this.hasWaiters) return;
    this.#waking = true;
    queueMicrotask(() => this.#wakeWaiters());
  }

  enqueue(waiter: Waiter, isReturning: boolean): void {
    if (this.#waiting.includes(waiter) || this.#returning.includes(waiter)) return;
    (isReturning ? this.#returning : this.#waiting).push(waiter);
  }

  remove(waiter: Waiter): void {
    for (const queue of [this.#waiting, this.#returning]) {
      const index = queue.indexOf(waiter);
      if (index >= 0) queue.splice(index, 1);
    }
  }

  /** The newest, the oldest and a returning one in turn: nobody starves, or must outwait a flood. */
  #wakeWaiters(): void {
    while (this.hasWaiters && !this.isExhausted) {
      const turn = (this.#turn = (this.#turn + 1) % 3);
      (turn === 0
        ? this.#waiting.pop()
        : (turn === 1 ? this.#waiting : this.#returning).shift()
      )?.wake();
    }
    this.#waking = false;
  }
}
