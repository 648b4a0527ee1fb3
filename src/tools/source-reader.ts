import { createHash } from 'node:crypto';
import { Lease } from '../support/buffer-pool.js';
import { KIB, MIB } from '../support/bytes.js';
import { eachConcurrently, limiter, piecesOf } from '../support/concurrency.js';
import { codeOf } from '../support/errors.js';
import type { Awaitable } from '../support/task.js';
import type { Attributes } from '../vfs/attributes.js';
import { isSameNode, isSameState } from '../vfs/identity.js';
import { readFromVolume } from '../vfs/lending.js';
import { servingUser } from '../vfs/serving-user.js';
import type { Volume } from '../vfs/volume.js';
import { Cancellation } from './cancellation.js';

const CHUNKS_IN_FLIGHT = 6;
/** In a sparse file, each aligned block of this size that holds only zeros becomes a hole. */
const HOLE_BYTES = 4 * KIB;
const ZEROS = new Uint8Array(HOLE_BYTES);

/** Takes one piece of a file. It must not use `data` after it has succeeded. */
export type WritePiece = (data: Uint8Array, offset: number) => Promise<unknown>;

/** What was read is not one whole version of the file. Another try may succeed. */
export class SourceChanged extends Error {
  /** @param hasWrongSize True if the attributes stayed the same, and the contents belie them. */
  constructor(readonly hasWrongSize = false) {
    super('it changed while it was read');
  }
}

/** Reads files so that the result is one whole version of the file, or a {@link SourceChanged}. */
export class SourceReader {
  readonly #caller = servingUser();
  /** Limits the chunks in flight across all files, which bounds the memory that a copy uses. */
  readonly #limit = limiter(16);
  /**
   * Some back ends give the current time as every mtime, so that a new time proves nothing. Once
   * a file's times have moved, files are hashed as they are read. A file whose times move is then
   * read again, and counts as unchanged if the hashes match.
   */
  #hashes = false;

  constructor(
    private readonly volume: Volume,
    private readonly cancellation = new Cancellation(),
  ) {}

  /** Passes the contents to `write` in pieces, in any order. */
  async read(file: Attributes, write: WritePiece): Promise<void> {
    const hashes = this.#hashes;
    const first = await this.#readOnce(file, hashes, write);
    const after = await this.#ask(() => this.volume.attributes(file, this.#caller));
    if (!isSameNode(file, after) || after.size !== file.size) throw new SourceChanged();
    const isUnchanged = isSameState(file, after);
    if (first === undefined) throw new SourceChanged(isUnchanged);
    if (isUnchanged) return;
    this.#hashes = true;
    if (!hashes || (await this.#readOnce(file, true)) !== first) throw new SourceChanged();
  }

  /** Works like {@link read}, but a symbolic link has no versions: a new one is another object. */
  readLink(link: Attributes): Promise<string> {
    return this.#ask(() => this.volume.readLink(link, this.#caller));
  }

  /** Returns the hash, which is empty unless asked for, or undefined if the length was wrong. */
  async #readOnce(
    file: Attributes,
    hashes: boolean,
    write?: WritePiece,
  ): Promise<string | undefined> {
    const digests: string[] = [];
    const lengths = { areRight: true };
    // Ask for one byte more than the size, to find out whether the file really ends there.
    const wanted = file.size + 1;
    const inFlight = Math.min(CHUNKS_IN_FLIGHT, Math.ceil(wanted / MIB));
    const readChunk = async (offset: number, length: number): Promise<void> => {
      await this.cancellation.check();
      const lease = new Lease(length);
      const into = lease.bytes.subarray(0, length);
      const count = await this.#ask(() =>
        readFromVolume(this.volume, file, offset, into, this.#caller),
      );
      const chunk = into.subarray(0, count);
      if (count !== Math.min(length, file.size - offset)) lengths.areRight = false;
      else if (count > 0) {
        if (hashes) digests[offset / MIB] = createHash('sha256').update(chunk).digest('base64');
        await write?.(chunk, offset);
      }
      // The buffer is released only on success. After a failure, a back end may still be using it.
      lease.release();
    };
    function* pieces(): Generator<[number, number]> {
      for (const piece of piecesOf(wanted, MIB)) {
        if (!lengths.areRight) return;
        yield piece;
      }
    }
    await eachConcurrently(pieces(), inFlight, ([offset, length]) =>
      this.#limit(() => readChunk(offset, length)),
    );
    return lengths.areRight ? digests.join('') : undefined;
  }

  async #ask<T>(call: () => Awaitable<T>): Promise<T> {
    try {
      return await this.cancellation.race(call());
    } catch (error) {
      throw codeOf(error) === 'ESTALE' || codeOf(error) === 'ENOENT' ? new SourceChanged() : error;
    }
  }
}

/** Returns a `write` that leaves out the blocks of zeros, if the file is sparse. */
export function keepingHoles(file: Attributes, write: WritePiece): WritePiece {
  if (!isSparse(file)) return write;
  return async (chunk, offset) => {
    for (const [start, end] of runsOfData(chunk))
      await write(chunk.subarray(start, end), offset + start);
  };
}

export function isSparse({ usedBytes, size }: Attributes): boolean {
  return usedBytes < size;
}

/** Returns the ranges of a chunk that remain when its blocks of zeros are left out. */
function runsOfData(chunk: Uint8Array): [start: number, end: number][] {
  const runs: [number, number][] = [];
  for (const [at, length] of piecesOf(chunk.length, HOLE_BYTES)) {
    if (Buffer.compare(chunk.subarray(at, at + length), ZEROS.subarray(0, length)) === 0) continue;
    const last = runs.at(-1);
    if (last?.[1] === at) last[1] += length;
    else runs.push([at, at + length]);
  }
  return runs;
}
