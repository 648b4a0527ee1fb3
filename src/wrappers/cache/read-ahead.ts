import { KIB, uninitializedBytes } from '../../support/bytes.js';
import { monotonicMs } from '../../support/clock.js';
import { andThen, isPromise, type Awaitable } from '../../support/task.js';
import { readFromVolume } from '../../vfs/lending.js';
import type { Caller, Volume } from '../../vfs/volume.js';
import type { Counts, Item, NodeRecord, Records } from './records.js';

const BLOCK = 128 * KIB;
const MOST_BLOCKS_AHEAD = 32;

/** Reads a slow back end in blocks, and keeps ahead of a reader who goes straight on. */
export class ReadAhead {
  /** A back end that answers at once is only slowed by a copy of its data. */
  #isSlow = true;
  readonly #mostAhead: number;

  constructor(
    private readonly inner: Volume,
    private readonly records: Records,
    private readonly counts: Counts,
    maxBytes: number,
  ) {
    this.#mostAhead = Math.min(MOST_BLOCKS_AHEAD, Math.floor(maxBytes / BLOCK / 8));
  }

  read(
    record: NodeRecord,
    size: number,
    offset: number,
    into: Uint8Array,
    caller: Caller,
  ): Awaitable<number> {
    const end = Math.min(offset + into.length, size);
    if (!this.#isSlow || end <= offset) return this.#readInner(record, offset, into, caller);

    const [first, last] = [Math.floor(offset / BLOCK), Math.floor((end - 1) / BLOCK)];
    const now = monotonicMs();
    const isHit = Array.from(
      { length: last - first + 1 },
      (_, at) => now < (record.blocks?.get(first + at)?.expires ?? 0),
    );
    this.counts[isHit.includes(false) ? 'misses' : 'hits']++;
    const blocks = isHit.map((_, at) => this.#block(record, first + at, size, now, caller));

    // A client's parallel reads arrive a little out of order.
    const isSequential = Math.abs(offset - record.nextOffset) <= 4 * into.length;
    record.blocksAhead = isSequential ? Math.min(this.#mostAhead, 2 * record.blocksAhead || 2) : 0;
    record.nextOffset = end;
    for (
      let index = last + 1;
      index <= last + record.blocksAhead && index * BLOCK < size;
      index++
    ) {
      void this.#block(record, index, size, now, caller);
    }

    const copy = (all: readonly Uint8Array[]): number => {
      let length = 0;
      for (const [at, block] of all.entries()) {
        const part = block.subarray(
          offset + length - (first + at) * BLOCK,
          end - (first + at) * BLOCK,
        );
        into.set(part, length);
        length += part.length;
        if (block.length < BLOCK) break;
      }
      return length;
    };
    return blocks.some(isPromise)
      ? Promise.all(blocks.map(async (block) => block)).then(copy)
      : copy(blocks as Uint8Array[]);
  }

  #block(
    record: NodeRecord,
    index: number,
    size: number,
    now: number,
    caller: Caller,
  ): Awaitable<Uint8Array> {
    const kept = record.blocks?.get(index);
    if (kept && now < kept.expires) return kept.value;
    // Marked as used, or it would be evicted before its own blocks, and take them along.
    this.records.of(record);
    const bytes = uninitializedBytes(Math.min(BLOCK, size - index * BLOCK));
    const block = andThen(this.#readInner(record, index * BLOCK, bytes, caller), (length) =>
      bytes.subarray(0, length),
    );
    this.records.keep(
      (record.blocks ??= new Map<number, Item<Uint8Array>>()),
      index,
      block,
      bytes.length,
      now,
    );
    return block;
  }

  #readInner(
    { id, generation }: NodeRecord,
    offset: number,
    into: Uint8Array,
    caller: Caller,
  ): Awaitable<number> {
    const length = readFromVolume(this.inner, { id, generation }, offset, into, caller);
    this.#isSlow = isPromise(length);
    return length;
  }
}
