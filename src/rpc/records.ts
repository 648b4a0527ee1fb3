// Record marking: how messages are told apart on a stream (RFC 5531 §11).
import { SharedLease, type Share } from '../support/buffer-pool.js';
import { KIB } from '../support/bytes.js';
import { XdrReader, type XdrWriter } from '../xdr/index.js';

const LAST_FRAGMENT = 0x80000000;
const MARK_SIZE = 4;
const MIN_READ = 2 * KIB;

/** A record up to this size fits the buffer that every connection has. */
export const SMALL_RECORD = 64 * KIB;

/** Leaves room for a record's mark, and gives what {@link endRecord} needs. */
export function beginRecord(writer: XdrWriter): number {
  const start = writer.offset;
  writer.uint(0, 'record mark');
  return start;
}

/** Marks the record as one fragment: some clients take no more. */
export function endRecord(writer: XdrWriter, start: number): void {
  writer.patch(start, LAST_FRAGMENT + writer.offset - start - MARK_SIZE);
}

export interface RecordLimits {
  readonly maxRecordBytes: number;
  readonly maxFragments: number;
}

/**
 * Finds the records in a stream. The socket reads straight into {@link space}, so a record's bytes
 * land where they are decoded, however many reads they take.
 */
export class RecordReader {
  #shared = new SharedLease(SMALL_RECORD);
  #ownShare = this.#shared.share();
  #buffer = this.#shared.bytes;
  #reader = new XdrReader(this.#buffer);
  /** The fragments of the current record that are complete, joined. */
  #start = 0;
  #joined = 0;
  #fragments = 0;
  /** The bytes that have not been looked at. They begin with a mark. */
  #scan = 0;
  #end = 0;
  #needed = 0;
  #awaitsLast = false;

  /** Bytes received and not yet given out as a record. */
  get pendingBytes(): number {
    return this.#joined + this.#end - this.#scan;
  }

  /** After {@link next} found no record: the room that the unfinished one is known to need. */
  get neededBytes(): number {
    return Math.max(this.#needed, this.pendingBytes);
  }

  /** Whether the unfinished record may need more than that, in fragments still to come. */
  get isOpenEnded(): boolean {
    return this.#needed === 0 || !this.#awaitsLast;
  }

  get isMidRecord(): boolean {
    return this.#fragments > 0 || this.#end > this.#scan;
  }

  /** Where the next bytes go. It may overwrite the records given out so far, unless pinned. */
  space(): Uint8Array {
    const pending = this.pendingBytes;
    const wanted = Math.max(this.#needed - pending, this.#needed > pending ? 1 : MIN_READ);
    const oversized = this.#buffer.length > 2 * Math.max(SMALL_RECORD, pending + wanted);
    if (
      oversized ||
      this.#buffer.length - this.#end < wanted ||
      (pending === 0 && !this.#shared.isShared)
    ) {
      this.#compact(pending + wanted, oversized);
    }
    return this.#end === 0 ? this.#buffer : this.#buffer.subarray(this.#end);
  }

  /** Tells how many bytes were put into {@link space}. */
  filled(length: number): void {
    this.#end += length;
  }

  /** Takes bytes that were read somewhere else. */
  push(bytes: Uint8Array): void {
    for (let at = 0; at < bytes.length;) {
      const space = this.space();
      const piece = bytes.subarray(at, at + space.length);
      space.set(piece);
      this.filled(piece.length);
      at += piece.length;
    }
  }

  /**
   * A reader on the next record, if all of it is here. The reader is reused.
   * @throws RangeError for a record past a limit, after which the stream is of no use.
   */
  next({ maxRecordBytes, maxFragments }: RecordLimits): XdrReader | undefined {
    this.#needed = 0;
    while (this.#end - this.#scan >= MARK_SIZE) {
      const body = this.#scan + MARK_SIZE;
      const mark = this.#reader.select(this.#scan, body).uint('record mark');
      const length = mark & ~LAST_FRAGMENT;
      if (this.#joined + length > maxRecordBytes) {
        throw new RangeError(`a record is longer than maxRecordBytes, ${maxRecordBytes}`);
      }
      if (this.#fragments >= maxFragments) {
        throw new RangeError(`a record has more fragments than maxFragments, ${maxFragments}`);
      }
      if (body + length > this.#end) {
        this.#needed = this.#joined + MARK_SIZE + length;
        this.#awaitsLast = mark >= LAST_FRAGMENT;
        break;
      }
      if (this.#joined === 0) this.#start = body;
      else this.#buffer.copyWithin(this.#start + this.#joined, body, body + length);
      this.#scan = body + length;
      this.#joined += length;
      this.#fragments++;
      if (mark >= LAST_FRAGMENT) {
        this.#reader.select(this.#start, this.#start + this.#joined);
        this.#joined = this.#fragments = 0;
        return this.#reader;
      }
    }
    return undefined;
  }

  /** Keeps the bytes of the records given out so far as they are, until the result is released. */
  pin(): Share {
    return this.#shared.share();
  }

  /** Gives the buffer up, once. Nothing may be read into it afterwards. */
  dispose(): void {
    this.#ownShare.release();
  }

  /** Moves what is pending to the start of a buffer with enough room. */
  #compact(room: number, oversized: boolean): void {
    const old = this.#buffer;
    const replace = this.#shared.isShared || oversized || old.length < room;
    const shared = replace ? new SharedLease(Math.max(SMALL_RECORD, room)) : this.#shared;
    const buffer = shared.bytes;
    if (this.#joined > 0) buffer.set(old.subarray(this.#start, this.#start + this.#joined));
    if (this.#end > this.#scan) buffer.set(old.subarray(this.#scan, this.#end), this.#joined);
    this.#end = this.pendingBytes;
    this.#start = 0;
    this.#scan = this.#joined;
    if (!replace) return;
    this.dispose();
    this.#shared = shared;
    this.#ownShare = shared.share();
    this.#buffer = buffer;
    this.#reader = new XdrReader(buffer);
  }
}
