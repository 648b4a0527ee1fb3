import type { Timestamp } from '../../vfs/attributes.js';
import { nowOrAfter } from '../../vfs/time.js';
import type { Slabs } from './slabs.js';

/** The part of a write that falls within one chunk. */
interface ChunkWrite {
  /** The offset from the start of the chunk. */
  readonly start: number;
  readonly bytes: Uint8Array;
}

/** The uncommitted writes to one file. */
export class DirtyFile {
  /** The writes to each chunk, oldest first, keyed by the chunk's index in the file. */
  readonly pieces = new Map<number, ChunkWrite[]>();
  /** The file offset at which the furthest write ends. */
  end = 0;
  /** The time of the latest write. */
  time: Timestamp = { seconds: 0, nanoseconds: 0 };

  constructor(
    private readonly chunkBytes: number,
    private readonly slabs: Slabs,
  ) {}

  write(offset: number, data: Uint8Array, previous: Timestamp): void {
    const { chunkBytes } = this;
    for (let at = 0; at < data.length;) {
      const position = Math.floor((offset + at) / chunkBytes);
      const start = offset + at - position * chunkBytes;
      const bytes = this.slabs.copyOf(data.subarray(at, at + chunkBytes - start));
      // A write of a whole chunk replaces all earlier writes to that chunk.
      const earlier = bytes.length < chunkBytes ? this.pieces.get(position) : undefined;
      if (earlier) earlier.push({ start, bytes });
      else this.pieces.set(position, [{ start, bytes }]);
      at += bytes.length;
    }
    this.end = Math.max(this.end, offset + data.length);
    this.time = nowOrAfter(previous);
  }

  /** Copies the writes over `into`, which holds the file's committed bytes from `offset` on. */
  overlay(offset: number, into: Uint8Array): void {
    const { chunkBytes } = this;
    for (
      let position = Math.floor(offset / chunkBytes);
      position * chunkBytes < offset + into.length;
      position++
    ) {
      for (const { start, bytes } of this.pieces.get(position) ?? [])
        copyOverlap(bytes, position * chunkBytes + start, into, offset);
    }
  }

  /** Whether a single write covers the whole chunk, so that its old bytes need not be read. */
  replaces(position: number): boolean {
    return this.pieces.get(position)?.[0]?.bytes.length === this.chunkBytes;
  }

  /** Returns a chunk's new bytes: `base`, its old bytes, with the writes applied. */
  merged(position: number, base: Uint8Array): Uint8Array {
    const pieces = this.pieces.get(position) ?? [];
    const [first] = pieces;
    if (pieces.length === 1 && first?.start === 0 && first.bytes.length >= base.length)
      return first.bytes;
    const chunk = new Uint8Array(
      pieces.reduce((end, { start, bytes }) => Math.max(end, start + bytes.length), base.length),
    );
    chunk.set(base);
    for (const { start, bytes } of pieces) chunk.set(bytes, start);
    return chunk;
  }
}

/** Copies the overlap of two ranges of a file. Each range is given as bytes and a file offset. */
export function copyOverlap(
  from: Uint8Array,
  fromOffset: number,
  into: Uint8Array,
  intoOffset: number,
): void {
  const start = Math.max(fromOffset, intoOffset);
  const end = Math.min(fromOffset + from.length, intoOffset + into.length);
  if (start < end)
    into.set(from.subarray(start - fromOffset, end - fromOffset), start - intoOffset);
}
