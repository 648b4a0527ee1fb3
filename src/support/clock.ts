// Reads the time and waits. These functions use the global timers, so vitest's fake timers can move
// them.

/** A longer delay, such as Infinity, would make `setTimeout` fire after 1 ms. */
const LONGEST_TIMER_MS = 0x7fffffff;

export interface SleepOptions {
  /** Ends the sleep early, by rejecting with the signal's reason. */
  readonly signal?: AbortSignal | undefined;
  /** Whether the sleep keeps the process running. Default: true. */
  readonly ref?: boolean | undefined;
}

/** Milliseconds since the process started. Unlike the time of day, it never goes back. */
export function monotonicMs(): number {
  return performance.now();
}

/** Limits a delay to the longest that `setTimeout` accepts. */
export function timerMs(ms: number): number {
  return Math.min(ms, LONGEST_TIMER_MS);
}

export function sleep(ms: number, { signal, ref = true }: SleepOptions = {}): Promise<void> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const abort = (): void => {
      clearTimeout(timer);
      reject(signal?.reason as Error);
    };
    const timer = setTimeout(() => {
      signal?.removeEventListener('abort', abort);
      resolve();
    }, timerMs(ms));
    signal?.addEventListener('abort', abort, { once: true });
    if (!ref) timer.unref();
  });
}
