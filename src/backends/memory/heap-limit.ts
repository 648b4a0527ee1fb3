import { totalmem } from 'node:os';
import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { isMainThread, resourceLimits } from 'node:worker_threads';
import { MIB } from '../../support/bytes.js';

/** V8's young generation is three semi-spaces. This is their largest default size, in Node 24. */
const LARGEST_SEMI_SPACE_MIB = 64;

/** The machine's memory in bytes, or the limit of the process's cgroup if that is lower. */
export function memoryLimit(): number {
  return Math.min(totalmem(), process.constrainedMemory() || Infinity);
}

/**
 * How many bytes of long-lived objects the heap can hold. V8 reports only the combined limit of the
 * young and old generations, and the young one can be most of that. So Node's flags are read too.
 */
export function oldGenerationLimit(): number {
  const whole = getHeapStatistics().heap_size_limit;
  const percentage = flagValue('max-old-space-size-percentage');
  if (percentage) return Math.min(whole, (memoryLimit() * percentage) / 100);
  const mebibytes =
    flagValue('max-old-space-size') ??
    (isMainThread ? undefined : resourceLimits.maxOldGenerationSizeMb);
  if (mebibytes) return Math.min(whole, mebibytes * MIB);
  const semiSpace = flagValue('max-semi-space-size');
  if (semiSpace) return Math.max(whole - 3 * semiSpace * MIB, whole / 16);
  // When V8 chooses the sizes itself, the young generation is at most half of the heap.
  return Math.max(whole - 3 * LARGEST_SEMI_SPACE_MIB * MIB, whole / 2);
}

/** The bytes in the heap, garbage included. */
export function usedHeapBytes(): number {
  return getHeapStatistics().used_heap_size;
}

let collector = globalThis.gc;

/** Runs a full garbage collection, which pauses the program. Does nothing if V8 offers no `gc`. */
export function collectGarbage(): void {
  if (!collector) {
    // The flag affects only contexts that are made while it is set, so the program sees no change.
    setFlagsFromString('--expose-gc');
    collector = runInNewContext('globalThis.gc') as typeof collector;
    setFlagsFromString('--no-expose-gc');
  }
  collector?.();
}

/** Reads a numeric flag of Node. The last value wins, and the command line follows NODE_OPTIONS. */
function flagValue(name: string): number | undefined {
  const flags = [process.env['NODE_OPTIONS'] ?? '', ...process.execArgv].join(' ');
  const values = flags.replaceAll('_', '-').matchAll(new RegExp(`--${name}[= ]"?([\\d.]+)`, 'g'));
  return Number([...values].at(-1)?.[1]) || undefined;
}
