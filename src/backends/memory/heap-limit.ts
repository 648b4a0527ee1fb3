import { totalmem } from 'node:os';
import { getHeapSpaceStatistics, getHeapStatistics } from 'node:v8';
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

/** Measures the old generation, together with the new objects that are on their way into it. */
export class HeapGauge {
  #lastHeapBytes = 0;
  /** What had been kept by the last collection, and by the one before it. */
  #keptAtLast = 0;
  #keptBeforeLast = 0;

  /** @param keptBytes The size of all the objects that the caller keeps. */
  exceeds(limit: number, keptBytes: number): boolean {
    const heapBytes = getHeapStatistics().used_heap_size;
    if (heapBytes < this.#lastHeapBytes) {
      this.#keptBeforeLast = this.#keptAtLast;
      this.#keptAtLast = keptBytes;
    }
    this.#lastHeapBytes = heapBytes;
    if (heapBytes <= limit) return false;
    const oldBytes = getHeapSpaceStatistics()
      .filter(({ space_name }) => !space_name.startsWith('new_'))
      .reduce((sum, { space_used_size }) => sum + space_used_size, 0);
    // An object stays young until its second collection.
    return oldBytes + Math.max(0, keptBytes - this.#keptBeforeLast) > limit;
  }
}

/** The last value counts, and the command line comes after NODE_OPTIONS. */
function flagValue(name: string): number | undefined {
  const flags = [process.env['NODE_OPTIONS'] ?? '', ...process.execArgv].join(' ');
  const values = flags.replaceAll('_', '-').matchAll(new RegExp(`--${name}[= ]"?([\\d.]+)`, 'g'));
  return Number([...values].at(-1)?.[1]) || undefined;
}
