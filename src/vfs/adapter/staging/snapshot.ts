import { KIB } from '../../../support/bytes.js';
import { monotonicMs } from '../../../support/clock.js';
import { piecesOf } from '../../../support/concurrency.js';
import { Recurrence } from './patience.js';
import type { Range } from './range-set.js';
import type { Layout } from './records.js';
import type { StagedFile } from './staged-file.js';

export const CHUNK_BYTES = 256 * KIB;
export const MAX_PRESERVED_CHUNKS = 8;

/**
 * A staged file as it was when an upload began, which is read once from start to end. So the back
 * end never gets a mix of two states. A change to bytes that are still unread first preserves them
 * here, and a large change waits.
 */
export class Snapshot {
  readonly layout: Layout;
  readonly changes: number;
  /** Happens after each read, and when the snapshot ends. */
  readonly progress = new Recurrence();
  progressAtMs = monotonicMs();
  /** Nothing before this offset will be read again. */
  #position = 0;
  readonly #preserved = new Map<number, Uint8Array>();

  constructor(private readonly file: StagedFile) {
    this.layout = file.layout;
    this.changes = file.changes;
  }

  /** Reads the next bytes, and returns them in an array of their own. They lie within one chunk. */
  *chunksOf([start, end]: Range): Generator<[chunk: Uint8Array, offset: number]> {
    for (let offset = start; offset < end;) {
      const index = Math.floor(offset / CHUNK_BYTES);
      const chunk = new Uint8Array(Math.min(end, (index + 1) * CHUNK_BYTES) - offset);
      this.#read(chunk, offset, index);
      yield [chunk, offset];
      offset += chunk.length;
    }
  }

  /** Reads the whole file. It pauses after each chunk, where a caller can let other work run. */
  *readInto(whole: Uint8Array): Generator<Uint8Array> {
    for (const [offset, length] of piecesOf(whole.length, CHUNK_BYTES)) {
      const chunk = whole.subarray(offset, offset + length);
      this.#read(chunk, offset, offset / CHUNK_BYTES);
      yield chunk;
    }
  }

  /** Prepares for a change to a range. Returns false if the change must wait for `progress`. */
  preserve([start, end]: Range): boolean {
    const from = Math.max(start, this.#position);
    const to = Math.min(end, this.layout.size);
    if (from >= to) return true;
    const wanted: number[] = [];
    for (let index = Math.floor(from / CHUNK_BYTES); index * CHUNK_BYTES < to; index++) {
      if (!this.#preserved.has(index)) wanted.push(index);
      if (this.#preserved.size + wanted.length > MAX_PRESERVED_CHUNKS) return false;
    }
    for (const index of wanted) {
      const offset = index * CHUNK_BYTES;
      const chunk = new Uint8Array(Math.min(CHUNK_BYTES, this.layout.size - offset));
      this.file.read(chunk, offset);
      this.#preserved.set(index, chunk);
    }
    return true;
  }

  end(): void {
    this.#advanceTo(Infinity);
  }

  #read(into: Uint8Array, offset: number, index: number): void {
    if (offset < this.#position) throw new Error('the upload has ended');
    const preserved = this.#preserved.get(index)?.subarray(offset % CHUNK_BYTES);
    if (preserved) into.set(preserved.subarray(0, into.length));
    else this.file.read(into, offset);
    this.#advanceTo(offset + into.length);
  }

  #advanceTo(position: number): void {
    this.#position = position;
    for (const index of this.#preserved.keys())
      if ((index + 1) * CHUNK_BYTES <= position) this.#preserved.delete(index);
    this.progressAtMs = monotonicMs();
    this.progress.announce();
  }
}
