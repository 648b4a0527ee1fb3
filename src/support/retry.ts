import { monotonicMs, sleep } from './clock.js';

const LONGEST_PAUSE_MS = 1000;

/** Paces the retries of one piece of work: ever longer pauses, with jitter, up to a deadline. */
export class Backoff {
  readonly #deadline: number;
  #pauseMs = 2;

  constructor(timeoutMs: number) {
    this.#deadline = monotonicMs() + timeoutMs;
  }

  /** Waits, or tells at once that the time is up. */
  async pause(): Promise<boolean> {
    if (monotonicMs() >= this.#deadline) return false;
    await sleep(this.#pauseMs * (0.5 + Math.random() / 2));
    this.#pauseMs = Math.min(2 * this.#pauseMs, LONGEST_PAUSE_MS);
    return true;
  }
}
