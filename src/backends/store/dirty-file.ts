import { after } from '../../vfs/time.js';
import type { Timestamp } from '../../vfs/volume.js';
import type { Slabs } from './slabs.js';

interface Piece {
  /** Within the chunk. */
  readonly start: number;
  readonly bytes: Uint8Array;
}

/** The writes to one file that are not yet committed, by chunk and in their order. */
export class DirtyFile {
  readonly pieces = new Map<number, Piece[]>();
  /** Where the furthest of them ends, and when the last was made. */
  end = 0;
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
      const earlier = bytes.length < chunkBytes ? this.pieces.get(position) : undefined;
      if (earlier) earlier.push({ start, bytes });
      else this.pieces.set(position, [{ start, bytes }]);
      at += bytes.length;
    }
    this.end = Math.max(this.end, offset + data.length);
    this.time = after(previous);
  }

  /** Lays the writes over bytes that were read from `offset` on. */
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

  /** Whether a chunk is written all over, so that what it held does not matter. */
  replaces(position: number): boolean {
    return this.pieces.get(position)?.[0]?.bytes.length === this.chunkBytes;
  }

  /** A chunk's new bytes. */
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

/** Copies where two ranges of a file overlap. Each is given by its bytes and its offset. */
export function copyOverlap(
  from: Uint8Array,
  fromOffset: number,
  into: Uint8Array,
  intoOffset: number,
): void {
  const [start, end] = [
    Math.max(fromOffset, intoOffset),
    Math.min(fromOffset + from.length, intoOffset + into.length),
  ];
  if (start < end)
    into.set(from.subarray(start - fromOffset, end - fromOffset), start - intoOffset);
}
