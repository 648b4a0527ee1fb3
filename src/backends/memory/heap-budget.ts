// Node ends the process when its heap is full. The contents of files lie outside the heap, but each
// name, object and chunk takes some of it, far more than a few bytes of data suggest. So all the
// memory volumes of a process share one budget of heap, apart from each one's own `maxBytes`.
import { KIB, MIB } from '../../support/bytes.js';
import { FsError } from '../../vfs/error.js';
import { HeapGauge, oldGenerationLimit } from './heap-limit.js';

/**
 * The bytes of heap that each part takes at worst on a 64-bit Node, its slots in Maps included. An
 * overlay or a subtree keeps its own record of each name and object, and that is counted in.
 */
export const HEAP_COST = {
  node: 900,
  name: 300,
  /** A string can take two bytes for each character, and there may be two copies. */
  character: 4,
  /** What a directory needs for its names, and a file for its chunks. */
  entries: 1100,
  content: 300,
  chunk: 360,
} as const;

/** What Node and the server take before they hold any file. */
const BASELINE_BYTES = 24 * MIB;
/** The volumes' share of the rest. The collector needs room to work, and so does the program. */
const SHARE = 0.6;
/** V8 ends the process if collections keep leaving the old generation fuller than this. */
const CROWDED = 0.8;
/** The heap is measured again once the volumes have grown by this much. */
const MEASURING_STEP = 64 * KIB;

class HeapBudget {
  readonly #limit = oldGenerationLimit();
  readonly maxBytes = Math.max(this.#limit / 10, (this.#limit - BASELINE_BYTES) * SHARE);
  usedBytes = 0;
  /**
   * The use for which the heap is known to have had room. It never falls, because what was removed
   * would be measured until it is collected, and removing must make room at once.
   */
  #provenBytes = 0;
  readonly #gauge = new HeapGauge();

  hasRoomFor(bytes: number): boolean {
    const needed = this.usedBytes + bytes;
    if (needed > this.maxBytes) return false;
    if (needed <= this.#provenBytes) return true;
    // The budget alone cannot tell when the rest of the program has filled the heap.
    if (this.#gauge.exceeds(this.#limit * CROWDED, this.usedBytes)) return false;
    this.#provenBytes = needed + MEASURING_STEP;
    return true;
  }
}

let budget: HeapBudget | undefined;
let whenCollected: FinalizationRegistry<HeapAccount> | undefined;

/** One volume's part of the budget. It is returned when the volume is closed, or collected. */
export class HeapAccount {
  readonly #budget = (budget ??= new HeapBudget());
  #usedBytes = 0;
  #isClosed = false;

  constructor(volume: object) {
    whenCollected ??= new FinalizationRegistry((account) => account.close());
    whenCollected.register(volume, this);
  }

  get freeBytes(): number {
    return Math.max(0, this.#budget.maxBytes - this.#budget.usedBytes);
  }

  /**
   * Takes heap, or gives it back if the number is negative.
   * @throws FsError ENOSPC if there is not so much.
   */
  charge(bytes: number): void {
    if (bytes === 0) return;
    // A closed volume still works, so it counts again once it changes.
    if (this.#isClosed) this.#budget.usedBytes += this.#usedBytes;
    this.#isClosed = false;
    if (bytes > 0 && !this.#budget.hasRoomFor(bytes))
      throw new FsError('ENOSPC', "Node's heap, whose size is set by --max-old-space-size");
    this.#usedBytes += bytes;
    this.#budget.usedBytes += bytes;
  }

  close(): void {
    if (!this.#isClosed) this.#budget.usedBytes -= this.#usedBytes;
    this.#isClosed = true;
  }
}
