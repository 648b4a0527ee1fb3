// Makes a memory volume fail with ENOSPC before the JavaScript heap is full, which would end the
// process. File contents lie outside the heap, but each name, object and chunk takes heap space,
// often far more than its data. So in addition to its `maxBytes`, a volume may use only a share of
// the heap, according to the estimates below. The estimates cannot account for wrappers, dropped
// volumes or the rest of the program, so the heap itself is measured as well.
import { KIB, MIB } from '../../support/bytes.js';
import { monotonicMs } from '../../support/clock.js';
import { FsError } from '../../vfs/error.js';
import { collectGarbage, oldGenerationLimit, usedHeapBytes } from './heap-limit.js';

/**
 * The most heap, in bytes, that each part takes on a 64-bit Node, including its slots in Maps. The
 * figures also include the record that an overlay or a subtree keeps of each name and object.
 */
export const HEAP_COST = {
  node: 900,
  name: 300,
  /** A string can take two bytes for each character, and there may be two copies. */
  character: 4,
  /** The fixed cost of a directory's table of names. */
  entries: 1100,
  /** The fixed cost of a file's table of chunks. */
  content: 300,
  chunk: 360,
} as const;

/** The heap that Node and the server use before they hold any file. */
const BASELINE_BYTES = 24 * MIB;
/**
 * The share of the remaining heap that one volume may use. The garbage collector and the program
 * need the rest.
 */
const SHARE = 0.6;
/** The volumes may grow until this much of the heap is in use. */
const FULL = 0.75;
/**
 * Space that was freed by removing files stays available until this much of the heap is in use. V8
 * ends the process if collections keep leaving more than 0.8 of the heap in use.
 */
const OVERFULL = 0.78;
/**
 * The heap is measured again after the volumes allocate this much, even if they also freed some.
 */
const MEASURING_STEP = 64 * KIB;
/** A heap that looks full is collected again after the volumes allocate this fraction of it. */
const COLLECTING_STEP = 0.01;
/** It is also collected again after this many times the duration of the last collection. */
const COLLECTING_PAUSE = 20;

class HeapBudget {
  readonly #limit = oldGenerationLimit();
  readonly maxBytes = Math.max(this.#limit / 10, (this.#limit - BASELINE_BYTES) * SHARE);
  /** The estimate for all volumes. A dropped volume counts until its finalizer has run. */
  usedBytes = 0;
  /** The limit of `usedBytes` while the heap looks full, as set by the last collection. */
  #ceiling = 0;
  /** The total that the volumes have ever allocated. It schedules measurements and collections. */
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
    // Only a collection shows how much of the heap is garbage, such as removed files and dropped
    // volumes.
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

function sharedBudget(): HeapBudget {
  budget ??= new HeapBudget();
  return budget;
}

/**
 * One volume's part of the budget. It is given back when the volume is closed or garbage-collected.
 */
export class HeapAccount {
  readonly #budget = sharedBudget();
  #usedBytes = 0;
  #isClosed = false;

  constructor(volume: object) {
    whenCollected ??= new FinalizationRegistry((account) => account.close());
    whenCollected.register(volume, this);
  }

  /** The free heap to report to clients. It is cautious: all volumes count against one share. */
  get freeBytes(): number {
    return Math.max(0, this.#budget.maxBytes - this.#budget.usedBytes);
  }

  /**
   * Charges heap to the volume, or gives it back if the number is negative.
   * @throws FsError ENOSPC if the heap has no room for that much.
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
