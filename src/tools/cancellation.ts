import { setImmediate as nextTurn } from 'node:timers/promises';
import { monotonicMs, sleep } from '../support/clock.js';
import { isPromise, type Awaitable } from '../support/task.js';

/** A back end may answer without any I/O, which would keep signals and timers from being handled. */
const LONGEST_TURN_MS = 20;
/** How long an aborted copy waits for a clean-up that makes no progress. */
const CLEAN_UP_PATIENCE_MS = 1500;

/** Lets an `AbortSignal` stop a copy promptly, even while a back end hangs. */
export class Cancellation {
  readonly #waiting = new Set<(reason: unknown) => void>();
  #turnStartedAt = monotonicMs();
  #pause: Promise<void> | undefined;
  #cleanUpSteps = 0;

  constructor(private readonly signal?: AbortSignal) {}

  /** Runs the whole copy. After an abort, waits for its clean-up only while that makes progress. */
  async run<T>(work: () => Promise<T>): Promise<T> {
    const { signal } = this;
    if (!signal) return work();
    signal.throwIfAborted();
    const onAbort = (): void => {
      for (const reject of this.#waiting) reject(signal.reason);
    };
    signal.addEventListener('abort', onAbort);
    const working = work();
    try {
      return await this.race(working);
    } catch (error) {
      if (signal.aborted) await this.#waitForCleanUp(working);
      throw error;
    } finally {
      signal.removeEventListener('abort', onAbort);
    }
  }

  /** Throws if the copy was aborted. Now and then it first lets the event loop run. */
  async check(): Promise<void> {
    if (!this.signal) return;
    if (monotonicMs() - this.#turnStartedAt > LONGEST_TURN_MS) {
      this.#pause ??= nextTurn().then(() => {
        this.#pause = undefined;
        this.#turnStartedAt = monotonicMs();
      });
      await this.#pause;
    }
    this.signal.throwIfAborted();
  }

  /** Waits for a call that is safe to abandon, but only until the copy is aborted. */
  race<T>(call: Awaitable<T>): Awaitable<T> {
    const { signal } = this;
    if (!signal || !isPromise(call)) return call;
    return new Promise<T>((resolve, reject) => {
      this.#waiting.add(reject);
      void call.then(resolve, reject).finally(() => this.#waiting.delete(reject));
      if (signal.aborted) reject(signal.reason as Error);
    });
  }

  /** Notes that a long clean-up has taken another step, and so is worth waiting for. */
  noteCleanUp(): void {
    this.#cleanUpSteps++;
  }

  async #waitForCleanUp(working: Promise<unknown>): Promise<void> {
    const ended = new AbortController();
    void working.catch(() => undefined).then(() => ended.abort());
    let steps: number;
    do {
      steps = this.#cleanUpSteps;
      await sleep(CLEAN_UP_PATIENCE_MS, { signal: ended.signal }).catch(() => undefined);
    } while (!ended.signal.aborted && steps !== this.#cleanUpSteps);
  }
}
