import { KIB, uninitializedBytes } from '../../support/bytes.js';
import { monotonicMs } from '../../support/clock.js';
import { andThen, isPromise, type Awaitable } from '../../support/task.js';
import { readFromVolume } from '../../vfs/lending.js';
import type { Caller, Volume } from '../../vfs/volume.js';
import type { HitCounts, CachedReply, NodeRecord, CacheRecords } from './records.js';

const BLOCK_BYTES = 128 * KIB;
const MAX_BLOCKS_AHEAD = 32;

/** Caches the data of a slow back end in blocks, and prefetches blocks for a sequential reader. */
export class ReadAhead {
  /** Whether the last read was asynchronous. Caching would only slow a synchronous back end. */
  #isSlow = true;
  readonly #maxBlocksAhead: number;

  constructor(
    private readonly inner: Volume,
    private readonly records: CacheRecords,
    private readonly counts: HitCounts,
    maxBytes: number,
  ) {
    this.#maxBlocksAhead = Math.min(MAX_BLOCKS_AHEAD, Math.floor(maxBytes / BLOCK_BYTES / 8));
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

    const first = Math.floor(offset / BLOCK_BYTES);
    const last = Math.floor((end - 1) / BLOCK_BYTES);
    const now = monotonicMs();
    const isHit = Array.from(
      { length: last - first + 1 },
      (_, at) => now < (record.blocks?.get(first + at)?.expires ?? 0),
    );
    this.counts[isHit.includes(false) ? 'misses' : 'hits']++;
    const blocks = isHit.map((_, at) => this.#block(record, first + at, size, now, caller));

    // A client's parallel reads arrive a little out of order.
    const isSequential = Math.abs(offset - record.nextOffset) <= 4 * into.length;
    record.blocksAhead = isSequential
      ? Math.min(this.#maxBlocksAhead, 2 * record.blocksAhead || 2)
      : 0;
    record.nextOffset = end;
    for (
      let index = last + 1;
      index <= last + record.blocksAhead && index * BLOCK_BYTES < size;
      index++
    ) {
      void this.#block(record, index, size, now, caller);
    }

    const copy = (all: readonly Uint8Array[]): number => {
      let length = 0;
      for (const [at, block] of all.entries()) {
        const part = block.subarray(
          offset + length - (first + at) * BLOCK_BYTES,
          end - (first + at) * BLOCK_BYTES,
        );
        into.set(part, length);
        length += part.length;
        if (block.length < BLOCK_BYTES) break;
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
    // Mark the record as used. Otherwise it would be evicted before its blocks, and evicting a
    // record drops its blocks too.
    this.records.findOrCreate(record);
    const bytes = uninitializedBytes(Math.min(BLOCK_BYTES, size - index * BLOCK_BYTES));
    const block = andThen(this.#readInner(record, index * BLOCK_BYTES, bytes, caller), (length) =>
      bytes.subarray(0, length),
    );
    record.blocks ??= new Map<number, CachedReply<Uint8Array>>();
    this.records.keep(record.blocks, index, block, bytes.length, now);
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
