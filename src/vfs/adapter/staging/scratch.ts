// Where write-through keeps its copies: in memory, and past the budget in one temporary file.
import { KIB } from '../../../support/bytes.js';
import { messageOf } from '../../../support/errors.js';
import type { BackendLog } from '../log.js';
import type { ByteStore } from './byte-store.js';
import { disk, type DiskFile } from './disk.js';

const BLOCK_BYTES = 64 * KIB;

/** A block's bytes in memory, or the number of its slot in the temporary file. */
type Block = Uint8Array | number;

export class Scratch {
  /** True if no temporary file can be made. Blocks then stay in memory, past the budget. */
  hasNoDisk = false;
  #memoryBytes = 0;
  #file: DiskFile | undefined;
  #slotCount = 0;
  #freeSlots: number[] = [];

  constructor(
    private readonly maxMemoryBytes: number,
    private readonly log: BackendLog,
  ) {}

  newStore(): ByteStore {
    const blocks = new Map<number, Block>();
    const shrink = (size: number): void => {
      for (const [index, block] of blocks) {
        if (index * BLOCK_BYTES < size) continue;
        blocks.delete(index);
        this.#free(block);
      }
    };
    return {
      read: (into, offset) => {
        for (const [index, at, part] of partsOf(into, offset))
          this.#read(blocks.get(index), at, part);
      },
      write: (data, offset) => {
        for (const [index, at, part] of partsOf(data, offset)) this.#write(blocks, index, at, part);
      },
      shrink,
      sync: () => Promise.resolve(),
      dispose: () => shrink(0),
    };
  }

  #read(block: Block | undefined, at: number, into: Uint8Array): void {
    if (typeof block === 'object') into.set(block.subarray(at, at + into.length));
    else if (block === undefined || this.#file?.read(into, offsetOf(block, at)) !== into.length)
      throw new Error('a staged block is missing');
  }

  #write(blocks: Map<number, Block>, index: number, at: number, data: Uint8Array): void {
    let block = blocks.get(index);
    const end = at + data.length;
    if (block === undefined || (typeof block === 'object' && block.length < end)) {
      block = this.#grown(block, end, blocks.size);
      blocks.set(index, block);
    }
    if (typeof block === 'object') block.set(data, at);
    else this.#file?.write(data, offsetOf(block, at));
  }

  /** Returns a block of at least `length` bytes, which takes the place of `old`. */
  #grown(old: Uint8Array | undefined, length: number, blocksOfFile: number): Block {
    const capacity = Math.min(BLOCK_BYTES, Math.max(length, 2 * (old?.length ?? 0)));
    // One file gets at most a quarter of the memory, so that small files need no disk beside it.
    const fits =
      this.#memoryBytes + capacity <= this.maxMemoryBytes &&
      blocksOfFile * BLOCK_BYTES < this.maxMemoryBytes / 4;
    const file = fits ? undefined : this.#openFile();
    let block: Block;
    if (file) {
      block = this.#freeSlots.pop() ?? this.#slotCount++;
      try {
        if (old) file.write(old, offsetOf(block, 0));
      } catch (error) {
        this.#free(block);
        throw error;
      }
    } else {
      block = new Uint8Array(capacity);
      if (old) block.set(old);
      this.#memoryBytes += capacity;
    }
    if (old) this.#free(old);
    return block;
  }

  #free(block: Block): void {
    if (typeof block === 'object') {
      this.#memoryBytes -= block.length;
      return;
    }
    this.#freeSlots.push(block);
    if (this.#freeSlots.length < this.#slotCount) return;
    this.#file?.close();
    this.#file = undefined;
    this.#slotCount = 0;
    this.#freeSlots = [];
  }

  #openFile(): DiskFile | undefined {
    if (this.hasNoDisk) return undefined;
    try {
      this.#file ??= disk.openTemporary();
    } catch (error) {
      this.hasNoDisk = true;
      this.log.warn(
        `large files are staged in memory, because no temporary file can be made (${messageOf(error)}); set TMPDIR to a writable folder`,
      );
    }
    return this.#file;
  }
}

function offsetOf(slot: number, at: number): number {
  return slot * BLOCK_BYTES + at;
}

/** Cuts bytes at the borders of blocks. Gives each part's block, and its offset in that block. */
function* partsOf(
  bytes: Uint8Array,
  offset: number,
): Generator<[index: number, at: number, part: Uint8Array]> {
  for (let done = 0; done < bytes.length;) {
    const at = (offset + done) % BLOCK_BYTES;
    const part = bytes.subarray(done, done + BLOCK_BYTES - at);
    yield [Math.floor((offset + done) / BLOCK_BYTES), at, part];
    done += part.length;
  }
}
