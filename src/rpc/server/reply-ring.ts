import { MIB } from '../../support/bytes.js';

const MAX_BYTES = 1024 * MIB;
/** Roughly the size of an entry, so that each bucket holds about one entry. */
const BYTES_PER_BUCKET = 256;

// The offsets of an entry's fields: the position of the previous entry in its bucket, the length of
// the key, the length of the reply, and the key. The reply follows the key.
const PREVIOUS = 0;
const KEY_BYTES = 8;
const REPLY_BYTES = 12;
const KEY = 16;

/** What a call and its retransmission have in common. */
export interface CallKey {
  /** The caller's IP address. It must be ASCII. */
  readonly address: string;
  /** The rest of the key, as signed 32-bit integers. */
  readonly words: readonly number[];
  readonly hash: number;
}

/**
 * Stores the latest replies in one circular buffer. As separate objects, they would cause most of
 * the garbage collector's work.
 *
 * A position counts all the bytes ever written. An entry has been overwritten if its position is
 * more than one lap behind the end, so nothing ever has to be deleted. Counting starts after the
 * first lap, which makes the position 0 of an empty bucket look overwritten too.
 */
export class ReplyRing {
  readonly #bytes: Uint8Array;
  readonly #view: DataView;
  /** For each bucket, the position of its latest entry. */
  readonly #buckets: Float64Array;
  #end: number;

  constructor(maxBytes: number) {
    const total = Math.ceil(Math.min(maxBytes, MAX_BYTES));
    this.#buckets = new Float64Array(Math.ceil(total / BYTES_PER_BUCKET));
    this.#bytes = new Uint8Array(Math.max(1, total - this.#buckets.byteLength));
    this.#view = new DataView(this.#bytes.buffer);
    this.#end = this.#bytes.length + 1;
  }

  /** Returns a copy of the stored reply, if there is one. */
  find(key: CallKey): Uint8Array | undefined {
    const { length: lap } = this.#bytes;
    let position = this.#buckets[this.#bucketOf(key)] ?? 0;
    while (position >= this.#end - lap) {
      const at = position % lap;
      if (this.#hasKey(at, key)) {
        const start = at + KEY + sizeOf(key);
        return this.#bytes.slice(start, start + this.#view.getUint32(at + REPLY_BYTES));
      }
      position = this.#view.getFloat64(at + PREVIOUS);
    }
    return undefined;
  }

  /**
   * Stores a copy of a reply, overwriting the oldest entries. A reply larger than the ring is not
   * stored.
   */
  add(key: CallKey, reply: Uint8Array): void {
    const bytes = this.#bytes;
    const view = this.#view;
    const bucket = this.#bucketOf(key);
    const size = KEY + sizeOf(key) + reply.length;
    if (size > bytes.length) return;
    // An entry never wraps around. If it does not fit before the end, it starts the next lap.
    const left = bytes.length - (this.#end % bytes.length);
    const position = this.#end + (left < size ? left : 0);
    let at = position % bytes.length;
    view.setFloat64(at + PREVIOUS, this.#buckets[bucket] ?? 0);
    view.setUint32(at + KEY_BYTES, sizeOf(key));
    view.setUint32(at + REPLY_BYTES, reply.length);
    at += KEY;
    for (const word of key.words) {
      view.setInt32(at, word);
      at += 4;
    }
    for (let index = 0; index < key.address.length; index++)
      bytes[at + index] = key.address.charCodeAt(index);
    bytes.set(reply, at + key.address.length);
    this.#buckets[bucket] = position;
    this.#end = position + size;
  }

  #bucketOf({ hash }: CallKey): number {
    return (hash >>> 1) % this.#buckets.length;
  }

  #hasKey(entry: number, key: CallKey): boolean {
    if (this.#view.getUint32(entry + KEY_BYTES) !== sizeOf(key)) return false;
    let at = entry + KEY;
    for (const word of key.words) {
      if (this.#view.getInt32(at) !== word) return false;
      at += 4;
    }
    for (let index = 0; index < key.address.length; index++)
      if (this.#bytes[at + index] !== key.address.charCodeAt(index)) return false;
    return true;
  }
}

function sizeOf({ address, words }: CallKey): number {
  return 4 * words.length + address.length;
}
