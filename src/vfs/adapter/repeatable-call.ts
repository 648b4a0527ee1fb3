import { monotonicMs, timerMs } from '../../support/clock.js';

/** How long a call may take, once clients have asked for it twice more, before it is repeated. */
const FIRST_PATIENCE_MS = 15_000;
/** The same, if they have asked only once more. This is above the default `backendTimeoutMs`. */
const LONG_PATIENCE_MS = 300_000;

/**
 * A call that changes nothing, and that may be slow or may hang. We cannot tell which, so the call
 * is never given up. While clients keep asking, it is made again at growing intervals, and the
 * first answer counts.
 */
export class RepeatableCall {
  readonly result: Promise<unknown>;
  #attempt: () => void = () => undefined;
  #attemptedAtMs = 0;
  #patienceMs = FIRST_PATIENCE_MS;
  #urges = 0;
  #isSettled = false;
  #timer: NodeJS.Timeout | undefined;

  constructor(call: () => unknown) {
    this.result = new Promise((resolve, reject) => {
      this.#attempt = () => {
        this.#attemptedAtMs = monotonicMs();
        this.#urges = 0;
        new Promise((answer) => answer(call())).then(resolve, reject);
      };
    }).finally(() => {
      this.#isSettled = true;
      clearTimeout(this.#timer);
    });
    this.#attempt();
  }

  /** Notes that one more caller is waiting for the result. */
  urge(): void {
    if (this.#isSettled) return;
    this.#urges++;
    const patienceMs = Math.max(this.#patienceMs, this.#urges > 1 ? 0 : LONG_PATIENCE_MS);
    const leftMs = Math.max(0, this.#attemptedAtMs + patienceMs - monotonicMs());
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => {
      this.#patienceMs *= 2;
      this.#attempt();
    }, timerMs(leftMs)).unref();
  }
}
