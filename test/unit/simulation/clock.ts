// Simulated time: it jumps to the next timer whenever there is nothing else to do.
import { vi } from 'vitest';

const START = new Date('2030-01-01').getTime();
const DEADLINE_MS = 3_600_000;

export const elapsedMs = () => Date.now() - START;

/** Runs work under the simulated clock. Work that never ends fails, as does a stray exception. */
export async function inSimulatedTime<T>(work: () => Promise<T>) {
  const realNow = performance.now;
  vi.useFakeTimers({
    now: START,
    toFake: ['Date', 'setTimeout', 'clearTimeout', 'setInterval', 'clearInterval'],
  });
  // In place, because lru-cache has kept this object. It takes a time of 0 for none.
  performance.now = () => elapsedMs() + 1;
  const strays: unknown[] = [];
  const onStray = (error: unknown) => strays.push(error);
  process.on('uncaughtException', onStray).on('unhandledRejection', onStray);
  try {
    let isOver = false;
    const result = work().finally(() => (isOver = true));
    result.catch(() => undefined);
    while (!isOver) {
      await new Promise(setImmediate);
      if (strays.length > 0) throw strays[0];
      vi.advanceTimersToNextTimer();
      if (elapsedMs() > DEADLINE_MS) throw new Error('calls still hang after a simulated hour');
    }
    return await result;
  } finally {
    process.off('uncaughtException', onStray).off('unhandledRejection', onStray);
    performance.now = realNow;
    vi.useRealTimers();
  }
}
