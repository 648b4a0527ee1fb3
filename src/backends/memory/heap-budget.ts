// Node ends the process when its heap is full. The contents of files lie outside the heap, but each
// name, object and chunk takes some of it, far more than a few bytes of data suggest. So beside
// its `maxBytes`, a volume may take only a share of the heap, by the estimates below. Estimates cannot
// see wrappers, dropped volumes or the rest of the program, so the heap itself is measured as well.
import { KIB, MIB } from '../../support/bytes.js';
import { monotonicMs } from '../../support/clock.js';
import { FsError } from '../../vfs/error.js';
import { collectGarbage, oldGenerationLimit, usedHeapBytes } from './heap-limit.js';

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
/** A volume's share of the rest. The collector needs room to work, and so does the program. */
const SHARE = 0.6;
/** The volumes may grow until this much of the heap is in use. */
const FULL = 0.75;
/**
 * Up to here, the room that removing made is not taken away by a later measurement. V8 ends the
 * process if collections keep leaving more than 0.8 of the heap in use.
 */
const OVERFULL = 0.78;
/** The heap is measured again once the volumes have taken this much, whatever they gave back. */
const MEASURING_STEP = 64 * KIB;
/** A heap that looks full is collected again once the volumes have taken this part of it, */
const COLLECTING_STEP = 0.01;
/** or after this many times as long as the last collection took. */
const COLLECTING_PAUSE = 20;

class HeapBudget {
  readonly #limit = oldGenerationLimit();
  readonly maxBytes = Math.max(this.#limit / 10, (this.#limit - BASELINE_BYTES) * SHARE);
  /** The estimate for all volumes. It includes dropped ones until the event loop reports them. */
  usedBytes = 0;
  /** How far `usedBytes` may go while the heap looks full, as the last collection showed. */
  #ceiling = 0;
  /** All that the volumes have ever taken. The next measurement and collection are due by it. */
  #takenBytes = 0;
  #measureAt = 0;
  #collectAt = { takenBytes: 0, time: 0 };

  /** Counts the bytes as used, unless the heap has no room for them. */
  take(bytes: number): boolean {
    if (this.#takenBytes + bytes > this.#measureAt && !this.#hasRoomFor(bytes)) return false;
    this.#takenBytes += bytes;
    this.usedBytes += bytes;
    return true;
  }

  #hasRoomFor(bytes: number): boolean {
    if (usedHeapBytes() + bytes <= this.#limit * FULL) {
      this.#measureAt = this.#takenBytes + MEASURING_STEP;
      return true;
    }
    // Only a collection tells how much of that is garbage, such as removed files and dropped volumes.
    const { takenBytes, time } = this.#collectAt;
    if (this.#takenBytes >= takenBytes || monotonicMs() >= time) this.#collect();
    return this.usedBytes + bytes <= this.#ceiling;
  }

  #collect(): void {
    const start = monotonicMs();
    collectGarbage();
    const end = monotonicMs();
    const otherBytes = usedHeapBytes() - this.usedBytes;
    this.#ceiling = Math.min(
      Math.max(this.#ceiling, this.#limit * FULL - otherBytes),
      this.#limit * OVERFULL - otherBytes,
    );
    this.#collectAt = {
      takenBytes: this.#takenBytes + this.#limit * COLLECTING_STEP,
      time: end + (end - start) * COLLECTING_PAUSE,
    };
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

  /** A cautious figure for reports, as if all volumes had one share between them. */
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
    if (bytes < 0) this.#budget.usedBytes += bytes;
    else if (this.#usedBytes + bytes > this.#budget.maxBytes || !this.#budget.take(bytes))
      throw new FsError('ENOSPC', "Node's heap, whose size is set by --max-old-space-size");
    this.#usedBytes += bytes;
  }

  close(): void {
    if (!this.#isClosed) this.#budget.usedBytes -= this.#usedBytes;
    this.#isClosed = true;
  }
}
