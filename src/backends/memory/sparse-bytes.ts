import { KIB } from '../../support/bytes.js';

export const CHUNK_BYTES = 64 * KIB;

/** The bytes of a file, in chunks. A hole takes no memory, and reads as zeros. */
export class SparseBytes {
  /** The chunks by index. Each grows on demand, and holds only zeros beyond the file's size. */
  readonly #chunks = new Map<number, Uint8Array>();
  size = 0;
  usedBytes = 0;

  get chunks(): number {
    return this.#chunks.size;
  }

  read(offset: number, into: Uint8Array): number {
    const length = Math.max(0, Math.min(into.length, this.size - offset));
    eachChunk(offset, length, (index, start, count, at) => {
      const chunk = this.#chunks.get(index);
      const stored = chunk ? Math.max(0, Math.min(count, chunk.length - start)) : 0;
      if (chunk && stored > 0) into.set(chunk.subarray(start, start + stored), at);
      if (stored < count) into.fill(0, at + stored, at + count);
    });
    return length;
  }

  /** Returns how much a write would add to `usedBytes` and to `chunks`. */
  growthBy(offset: number, length: number): { bytes: number; chunks: number } {
    const growth = { bytes: 0, chunks: 0 };
    eachChunk(offset, length, (index, start, count) => {
      const present = this.#chunks.get(index)?.length ?? 0;
      growth.bytes += grownLength(present, start + count) - present;
      if (present === 0) growth.chunks++;
    });
    return growth;
  }

  write(offset: number, data: Uint8Array): void {
    eachChunk(offset, data.length, (index, start, count, at) => {
      const present = this.#chunks.get(index);
      const length = grownLength(present?.length ?? 0, start + count);
      const chunk = present?.length === length ? present : this.#resize(index, length);
      chunk.set(count === data.length ? data : data.subarray(at, at + count), start);
    });
    if (data.length > 0) this.size = Math.max(this.size, offset + data.length);
  }

  truncate(size: number): void {
    if (size < this.size) {
      for (const [index, { length }] of this.#chunks) {
        if (index * CHUNK_BYTES + length > size)
          this.#resize(index, Math.max(0, size - index * CHUNK_BYTES));
      }
    }
    this.size = size;
  }

  #resize(index: number, length: number): Uint8Array {
    const present = this.#chunks.get(index);
    const chunk = new Uint8Array(length);
    if (present) chunk.set(present.subarray(0, length));
    this.usedBytes += length - (present?.length ?? 0);
    if (length > 0) this.#chunks.set(index, chunk);
    else this.#chunks.delete(index);
    return chunk;
  }
}

/** Doubles a chunk's length, so that a run of small appends does not copy the chunk each time. */
function grownLength(present: number, needed: number): number {
  return needed <= present ? present : Math.min(CHUNK_BYTES, Math.max(needed, 2 * present));
}

/**
 * Splits a range at chunk boundaries. `start` is the offset within the chunk, and `at` is the
 * offset within the range.
 */
function eachChunk(
  offset: number,
  length: number,
  visit: (index: number, start: number, count: number, at: number) => void,
): void {
  for (let at = 0; at < length;) {
    const index = Math.floor((offset + at) / CHUNK_BYTES);
    const start = offset + at - index * CHUNK_BYTES;
    const count = Math.min(length - at, CHUNK_BYTES - start);
    visit(index, start, count, at);
    at += count;
  }
}
