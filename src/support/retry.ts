import { monotonicMs, sleep } from './clock.js';

const LONGEST_PAUSE_MS = 1000;

/**
 * Spaces out the retries of one piece of work, with exponential backoff and jitter, until a
 * deadline.
 */
export class Backoff {
  readonly #deadline: number;
  #pauseMs = 2;

  constructor(timeoutMs: number) {
    this.#deadline = monotonicMs() + timeoutMs;
  }

  /**
   * Waits before the next try and returns true, or returns false at once if the deadline has
   * passed.
   */
  async pause(): Promise<boolean> {
    if (monotonicMs() >= this.#deadline) return false;
    await sleep(this.#pauseMs * (0.5 + Math.random() / 2));
    this.#pauseMs = Math.min(2 * this.#pauseMs, LONGEST_PAUSE_MS);
    return true;
  }
}
