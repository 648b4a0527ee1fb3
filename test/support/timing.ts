// Tools for tests that must give the same result however long the machine pauses them.
import { onTestFinished, vi } from 'vitest';

/** Retries until `check` stops throwing. The default of `vi.waitFor`, 1 s, is too short under load. */
export const eventually = <T>(check: () => T | Promise<T>) =>
  vi.waitFor(check, { timeout: 50_000, interval: 5 });

/** A promise that stays pending until the test calls `open`. */
export function gate() {
  let open = () => {};
  const opened = new Promise<void>((resolve) => (open = resolve));
  return { opened, open };
}

/** Stops `performance.now()` until `resume` or the end of the test. Timers keep running. */
export function stopClock() {
  let now = performance.now();
  const spy = vi.spyOn(performance, 'now').mockImplementation(() => now);
  const resume = () => spy.mockRestore();
  onTestFinished(resume);
  return { advance: (ms: number) => void (now += ms), resume };
}

/**
 * Fakes `setTimeout` until the test ends, so that `vi.advanceTimersByTime` decides when a timeout
 * fires. Each poll of `eventually`, `vi.waitFor` or `vi.waitUntil` also advances it by its interval.
 */
export function fakeTimeouts() {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => void vi.useRealTimers());
}
