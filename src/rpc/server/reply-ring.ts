import { MIB } from '../../support/bytes.js';

const MAX_BYTES = 1024 * MIB;
/** About the size of an entry, so that a bucket holds one. */
const BYTES_PER_BUCKET = 256;

// An entry: where the one before it in its bucket is, the two lengths, the key, and the reply.
const PREVIOUS = 0;
const KEY_BYTES = 8;
const REPLY_BYTES = 12;
const KEY = 16;

/** What a call and its retransmission have in common. */
export interface CallKey {
  /** In ASCII. */
  readonly address: string;
  /** Signed, of 32 bits each. */
  readonly words: readonly number[];
  readonly hash: number;
}

/**
 * The latest replies, in one buffer that is written round and round: as objects, they would be
 * most of the garbage collector's work. A position counts the bytes ever written, from one lap on,
 * so a link to an entry that has been overwritten shows by its age, and nothing is ever deleted.
 */
export class ReplyRing {
  readonly #bytes: Uint8Array;
  readonly #view: DataView;
  /** The position of the latest entry with each hash. */
  readonly #buckets: Float64Array;
  #end: number;

  constructor(maxBytes: number) {
    const total = Math.ceil(Math.min(maxBytes, MAX_BYTES));
    this.#buckets = new Float64Array(Math.ceil(total / BYTES_PER_BUCKET));
    this.#bytes = new Uint8Array(Math.max(1, total - this.#buckets.byteLength));
    this.#view = new DataView(this.#bytes.buffer);
    this.#end = this.#bytes.length + 1;
  }

  /** A copy of the reply. */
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

  /** Copies the reply in, over the oldest ones. One that is larger than the ring is not kept. */
  add(key: CallKey, reply: Uint8Array): void {
    const [bytes, view, bucket] = [this.#bytes, this.#view, this.#bucketOf(key)];
    const size = KEY + sizeOf(key) + reply.length;
    if (size > bytes.length) return;
    const left = bytes.length - (this.#end % bytes.length);
    const position = this.#end + (left < size ? left : 0);
    let at = position % bytes.length;
    view.setFloat64(at + PREVIOUS, this.#buckets[bucket] ?? 0);
    view.setUint32(at + KEY_BYTES, sizeOf(key));
    view.setUint32(at + REPLY_BYTES, reply.length);
    at += KEY;
    for (const word of key.words) view.setInt32((at += 4) - 4, word);
    for (let index = 0; index < key.address.length; index++)
      bytes[at++] = key.address.charCodeAt(index);
    bytes.set(reply, at);
    this.#buckets[bucket] = position;
    this.#end = position + size;
  }

  #bucketOf({ hash }: CallKey): number {
    return (hash >>> 1) % this.#buckets.length;
  }

  #hasKey(entry: number, key: CallKey): boolean {
    if (this.#view.getUint32(entry + KEY_BYTES) !== sizeOf(key)) return false;
    let at = entry + KEY;
    for (const word of key.words) if (this.#view.getInt32((at += 4) - 4) !== word) return false;
    for (let index = 0; index < key.address.length; index++)
      if (this.#bytes[at++] !== key.address.charCodeAt(index)) return false;
    return true;
  }
}

function sizeOf({ address, words }: CallKey): number {
  return 4 * words.length + address.length;
}
