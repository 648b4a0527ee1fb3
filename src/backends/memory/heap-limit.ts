import { totalmem } from 'node:os';
import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { isMainThread, resourceLimits } from 'node:worker_threads';
import { MIB } from '../../support/bytes.js';

/** The young generation is three semi-spaces, and Node 24 has the largest by default. */
const LARGEST_SEMI_SPACE_MIB = 64;

/** The machine's memory, or what the process's control group allows of it. */
export function memoryLimit(): number {
  return Math.min(totalmem(), process.constrainedMemory() || Infinity);
}

/**
 * How many bytes of lasting objects the heap can hold. V8 tells only the limit of both generations
 * together, of which the young one can be most, so the flags have to tell the rest.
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
  // A young generation that V8 sized itself is the smaller one.
  return Math.max(whole - 3 * LARGEST_SEMI_SPACE_MIB * MIB, whole / 2);
}

/** The bytes in the heap, garbage included. */
export function usedHeapBytes(): number {
  return getHeapStatistics().used_heap_size;
}

let collector = globalThis.gc;

/** Runs a full collection, which stops the program. It does nothing if V8 does not offer one. */
export function collectGarbage(): void {
  if (!collector) {
    // The flag affects only contexts that are made while it is set, so the program sees no change.
    setFlagsFromString('--expose-gc');
    collector = runInNewContext('globalThis.gc') as typeof collector;
    setFlagsFromString('--no-expose-gc');
  }
  collector?.();
}

/** The last value counts, and the command line comes after NODE_OPTIONS. */
function flagValue(name: string): number | undefined {
  const flags = [process.env['NODE_OPTIONS'] ?? '', ...process.execArgv].join(' ');
  const values = flags.replaceAll('_', '-').matchAll(new RegExp(`--${name}[= ]"?([\\d.]+)`, 'g'));
  return Number([...values].at(-1)?.[1]) || undefined;
}
