import { LRUCache } from 'lru-cache';
import { monotonicMs } from './clock.js';

const REPEAT_MS = 60_000;
const MAX_LINES_A_SECOND = 10;

/** Keeps clients from flooding the log: a message repeats once a minute at most. */
export class LogRateLimit {
  readonly #recentMessages = new LRUCache<string, true>({ max: 1024, ttl: REPEAT_MS });
  #second = 0;
  #linesThisSecond = 0;

  /** Tells whether this message may be logged now, and if so counts it. */
  allows(message: string): boolean {
    if (this.#recentMessages.has(message)) return false;
    const second = Math.floor(monotonicMs() / 1000);
    if (second !== this.#second) {
      this.#second = second;
      this.#linesThisSecond = 0;
    }
    if (this.#linesThisSecond >= MAX_LINES_A_SECOND) return false;
    this.#linesThisSecond++;
    this.#recentMessages.set(message, true);
    return true;
  }
}
