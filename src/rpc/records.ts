// Record marking separates the messages on a stream (RFC 5531 §11). A record is one or more
// fragments. Each fragment starts with a 4-byte mark, which holds its length and a last-fragment
// flag.
import { SharedLease, type Share } from '../support/buffer-pool.js';
import { KIB } from '../support/bytes.js';
import { XdrReader, type XdrWriter } from '../xdr/index.js';

const LAST_FRAGMENT = 0x80000000;
const MARK_SIZE = 4;
const XID_SIZE = 4;
const MIN_READ = 2 * KIB;

/** A record up to this size fits the buffer that every connection has. */
export const SMALL_RECORD = 64 * KIB;

/** Leaves room for a record's mark, and returns the offset to pass to {@link endRecord}. */
export function beginRecord(writer: XdrWriter): number {
  const start = writer.offset;
  writer.uint(0, 'record mark');
  return start;
}

/**
 * Fills in the mark. A record is always sent as one fragment, because some clients accept no more.
 */
export function endRecord(writer: XdrWriter, start: number): void {
  writer.patch(start, LAST_FRAGMENT + writer.offset - start - MARK_SIZE);
}

export interface RecordLimits {
  readonly maxRecordBytes: number;
  readonly maxFragments: number;
}

/**
 * Finds the records in a stream. The socket reads straight into {@link space}, so a record's bytes
 * land where they will be decoded, however many reads they take.
 *
 * The buffer is pooled. This reader holds one share of it, and each {@link pin} holds another. The
 * buffer returns to the pool when the last share is released.
 */
export class RecordReader {
  #shared = new SharedLease(SMALL_RECORD);
  #ownShare = this.#shared.share();
  #buffer = this.#shared.bytes;
  #reader = new XdrReader(this.#buffer);
  /**
   * The current record's complete fragments are joined at `#start`, and are `#joined` bytes long.
   */
  #start = 0;
  #joined = 0;
  #fragments = 0;
  /** The bytes from `#scan` to `#end` have not been parsed yet. They begin with a mark. */
  #scan = 0;
  #end = 0;
  /**
   * The bytes needed to complete the fragment that is arriving, with those before it. 0 if unknown.
   */
  #needed = 0;
  /** Whether the fragment that is arriving is the last of its record. */
  #awaitsLast = false;

  /** How many bytes have been received, but not yet returned as a record. */
  get pendingBytes(): number {
    return this.#joined + this.#end - this.#scan;
  }

  /**
   * How many bytes the unfinished record is known to need. Valid after {@link next} found no
   * record.
   */
  get neededBytes(): number {
    return Math.max(this.#needed, this.pendingBytes);
  }

  /**
   * Whether the unfinished record may need more than {@link neededBytes}, for fragments still to
   * come.
   */
  get isOpenEnded(): boolean {
    return this.#needed === 0 || !this.#awaitsLast;
  }

  get isMidRecord(): boolean {
    return this.#fragments > 0 || this.#end > this.#scan;
  }

  /** The xid of the unfinished record, if that much of it has arrived. */
  get unfinishedXid(): number | undefined {
    const isJoined = this.#joined > 0;
    const start = isJoined ? this.#start : this.#scan + MARK_SIZE;
    const end = isJoined ? start + this.#joined : this.#end;
    if (end - start < XID_SIZE) return undefined;
    return this.#reader.select(start, end).uint('rpc_msg.xid');
  }

  /**
   * Returns the place for the next read. This may overwrite earlier records, unless they are
   * pinned.
   */
  space(): Uint8Array {
    const pending = this.pendingBytes;
    const wanted = Math.max(this.#needed - pending, this.#needed > pending ? 1 : MIN_READ);
    const oversized = this.#buffer.length > 2 * Math.max(SMALL_RECORD, pending + wanted);
    const lacksRoom = this.#buffer.length - this.#end < wanted;
    const canStartOver = pending === 0 && !this.#shared.isShared;
    if (oversized || lacksRoom || canStartOver) this.#compact(pending + wanted, oversized);
    return this.#end === 0 ? this.#buffer : this.#buffer.subarray(this.#end);
  }

  /** Records that `length` bytes were read into {@link space}. */
  filled(length: number): void {
    this.#end += length;
  }

  /** Copies in bytes that were read into some other buffer. */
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
   * Returns a reader for the next record, if all of the record has arrived. The reader is reused.
   * @throws RangeError if a record exceeds a limit. The stream cannot be read any further after
   * that.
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
        this.#joined = 0;
        this.#fragments = 0;
        return this.#reader;
      }
    }
    return undefined;
  }

  /** Protects the records returned so far from being overwritten, until the share is released. */
  pin(): Share {
    return this.#shared.share();
  }

  /**
   * Releases this reader's share of the buffer. Call it once, and read nothing into the buffer
   * afterwards.
   */
  dispose(): void {
    this.#ownShare.release();
  }

  /**
   * Moves the pending bytes to the start of the buffer. A new buffer is leased if this one is
   * pinned, too small or too large.
   */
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
