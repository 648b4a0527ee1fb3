import { messageOf } from './errors.js';
import { isPromise } from './task.js';

/**
 * Wraps a user's listener so that its throw or rejection cannot end the process. Only the first
 * failure becomes a process warning, because a client can make most listeners run at will.
 */
export function harmless<Args extends unknown[]>(
  name: string,
  listener: (...args: Args) => unknown,
): (...args: Args) => void {
  const report = warnOnce(name);
  return (...args) => {
    try {
      const result = listener(...args);
      if (isPromise(result)) result.then(undefined, report);
    } catch (error) {
      report(error);
    }
  };
}

/** Returns a function that reports the first failure of a user's hook as a process warning. */
export function warnOnce(name: string): (error: unknown) => void {
  let hasWarned = false;
  return (error) => {
    if (hasWarned) return;
    hasWarned = true;
    // Not every object can be turned into a string.
    const isPrintable = error instanceof Error || typeof error !== 'object';
    const reason = isPrintable ? messageOf(error) : 'it threw an object that is not an Error';
    process.emitWarning(`${name} failed: ${reason}; its later failures are not reported`);
  };
}
