/** A connection that waits for room in the budget. */
export interface BudgetWaiter {
  /** Called when the budget has room again. */
  wake(): void;
}

/**
 * Counts the bytes that all connections hold together, and queues the connections that need room.
 */
export class MemoryBudget {
  readonly #waiting: BudgetWaiter[] = [];
  /**
   * Connections that have had a turn and want another. In one shared queue, they would crowd out a
   * newcomer.
   */
  readonly #returning: BudgetWaiter[] = [];
  #used = 0;
  #waking = false;
  #turn = 0;

  /** @param currentLimit Returns the size of the budget in bytes, which a reload may change. */
  constructor(private readonly currentLimit: () => number) {}

  get usedBytes(): number {
    return this.#used;
  }

  get isExhausted(): boolean {
    return this.#used >= this.currentLimit();
  }

  get hasWaiters(): boolean {
    return this.#waiting.length + this.#returning.length > 0;
  }

  /**
   * Adds to the bytes in use. A negative number gives bytes back, which wakes waiting connections.
   */
  change(bytes: number): void {
    this.#used += bytes;
    if (bytes >= 0 || this.#waking || !this.hasWaiters) return;
    this.#waking = true;
    queueMicrotask(() => this.#wakeWaiters());
  }

  enqueue(waiter: BudgetWaiter, isReturning: boolean): void {
    if (this.#waiting.includes(waiter) || this.#returning.includes(waiter)) return;
    (isReturning ? this.#returning : this.#waiting).push(waiter);
  }

  remove(waiter: BudgetWaiter): void {
    for (const queue of [this.#waiting, this.#returning]) {
      const index = queue.indexOf(waiter);
      if (index >= 0) queue.splice(index, 1);
    }
  }

  #wakeWaiters(): void {
    while (this.hasWaiters && !this.isExhausted) this.#nextWaiter()?.wake();
    this.#waking = false;
  }

  /**
   * Takes the oldest newcomer, a returning connection and the newest newcomer in turn. That way no
   * connection starves, and a new client need not wait behind a flood of earlier ones.
   */
  #nextWaiter(): BudgetWaiter | undefined {
    this.#turn = (this.#turn + 1) % 3;
    if (this.#turn === 1) return this.#waiting.shift();
    if (this.#turn === 2) return this.#returning.shift();
    return this.#waiting.pop();
  }
}
