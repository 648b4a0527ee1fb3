import { XdrError } from './error.js';
import { isHyper, isInt, isUhyper, isUint, setHyper, type Integer } from './integers.js';
import { encodeText } from './text.js';

/** From this length on, an opaque is kept by reference: a copy would cost more than a chunk. */
const GATHER_FROM = 8192;
const LARGEST_BUFFER = 65536;
const PADDING = /* @__PURE__ */ new Uint8Array(3);

const EXPECTED: Record<Integer, string> = {
  int: 'an int',
  uint: 'an unsigned int',
  hyper: 'a hyper (a bigint)',
  uhyper: 'an unsigned hyper (a bigint)',
};

/**
 * Writes XDR values, one after another, growing as needed. Each method takes the name of the
 * field, which it uses only in an {@link XdrError}.
 *
 * The output is a list of chunks, in which large opaques appear by reference. They must not change
 * until the output has been used.
 */
export class XdrWriter {
  /**
   * If set, it is asked about each large opaque, and what it gives is kept by reference instead.
   * @internal
   */
  keeper: { keep(bytes: Uint8Array): Uint8Array } | undefined;
  #bytes: Uint8Array;
  #view: DataView;
  #capacity: number;
  /** The part of the buffer from here to `#at` is not yet among the chunks. */
  #start = 0;
  #at = 0;
  #chunks: Uint8Array[] = [];
  #chunkBytes = 0;

  /** @param buffer Where the output starts. What does not fit goes to new buffers. */
  constructor(buffer: Uint8Array = new Uint8Array(512)) {
    this.#bytes = buffer;
    this.#view = new DataView(buffer.buffer, buffer.byteOffset, buffer.length);
    this.#capacity = buffer.length;
  }

  /** How many bytes have been written. */
  get offset(): number {
    return this.#chunkBytes + this.#at - this.#start;
  }

  /** The buffer, for storing a run of integers. It may be another after each {@link reserve}. */
  get view(): DataView {
    return this.#view;
  }

  /** Makes room, and gives its index in {@link view}. It must be filled before the next write. */
  reserve(length: number): number {
    if (this.#at + length > this.#capacity) this.#grow(length);
    const at = this.#at;
    this.#at = at + length;
    return at;
  }

  /** The error for a value that does not fit its place in a run. The room from there on goes back. */
  misfit(at: number, type: Integer, value: unknown, field: string): XdrError {
    this.#at = at;
    return this.#not(EXPECTED[type], value, field);
  }

  int(value: number, field: string): void {
    if (!isInt(value)) throw this.#not(EXPECTED.int, value, field);
    this.#word(value);
  }

  uint(value: number, field: string): void {
    if (!isUint(value)) throw this.#not(EXPECTED.uint, value, field);
    this.#word(value);
  }

  hyper(value: bigint, field: string): void {
    if (!isHyper(value)) throw this.#not(EXPECTED.hyper, value, field);
    const at = this.reserve(8);
    setHyper(this.#view, at, value);
  }

  uhyper(value: bigint, field: string): void {
    if (!isUhyper(value)) throw this.#not(EXPECTED.uhyper, value, field);
    const at = this.reserve(8);
    setHyper(this.#view, at, value);
  }

  float(value: number, field: string): void {
    if (typeof value !== 'number') throw this.#not('a number', value, field);
    const at = this.reserve(4);
    this.#view.setFloat32(at, value);
  }

  double(value: number, field: string): void {
    if (typeof value !== 'number') throw this.#not('a number', value, field);
    const at = this.reserve(8);
    this.#view.setFloat64(at, value);
  }

  bool(value: boolean, field: string): void {
    if (typeof value !== 'boolean') throw this.#not('a boolean', value, field);
    this.#word(value ? 1 : 0);
  }

  fixedOpaque(value: Uint8Array, length: number, field: string): void {
    if (!(value instanceof Uint8Array)) throw this.#not('a Uint8Array', value, field);
    if (value.length !== length) throw this.#wrongLength(value.length, length, field);
    this.#paddedBytes(value);
  }

  opaque(value: Uint8Array, max: number, field: string): void {
    if (!(value instanceof Uint8Array)) throw this.#not('a Uint8Array', value, field);
    const { length } = value;
    if (!(length <= max)) throw this.#tooLong(length, max, field);
    if (length >= GATHER_FROM) {
      this.#word(length);
      this.#paddedBytes(value);
    } else {
      const at = this.#counted(length);
      // V8 would look `#bytes.set` up at every call, which shows beside a short copy.
      Uint8Array.prototype.set.call(this.#bytes, value, at);
    }
  }

  string(value: string, max: number, field: string): void {
    if (typeof value !== 'string') throw this.#not('a string', value, field);
    if (value.length <= max && this.#asciiString(value)) return;
    let bytes: Uint8Array;
    try {
      bytes = encodeText(value);
    } catch (error) {
      throw this.#error(field, (error as RangeError).message);
    }
    this.opaque(bytes, max, field);
  }

  fixedArray<T>(items: readonly T[], length: number, field: string, write: Write<T>): void {
    if (items.length !== length) throw this.#wrongLength(items.length, length, field);
    for (const item of items) write(this, item);
  }

  array<T>(items: readonly T[], max: number, field: string, write: Write<T>): void {
    if (!(items.length <= max)) throw this.#tooLong(items.length, max, field);
    this.#word(items.length);
    for (const item of items) write(this, item);
  }

  /** A linked list, in which a flag comes before each item (RFC 4506 §4.19). */
  list<T>(items: readonly T[], write: Write<T>): void {
    for (const item of items) {
      this.#word(1);
      write(this, item);
    }
    this.#word(0);
  }

  /** Bytes that are encoded already: they get no length and no padding. */
  raw(bytes: Uint8Array): void {
    const { length } = bytes;
    if (length >= GATHER_FROM) {
      this.#seal();
      this.#push(this.keeper ? this.keeper.keep(bytes) : bytes);
    } else if (length > 0) {
      const at = this.reserve(length);
      this.#bytes.set(bytes, at);
    }
  }

  /** The error for a value that its enum or union does not have. */
  unexpected(value: number | boolean, field: string): XdrError {
    return this.#error(field, `${String(value)} is not one of the declared values`);
  }

  /** Overwrites the unsigned int that was written at an offset, such as a length not known then. */
  patch(offset: number, value: number): void {
    let chunkStart = this.#chunkBytes;
    if (offset >= chunkStart) {
      this.#view.setUint32(this.#start + offset - chunkStart, value);
      return;
    }
    const chunk = this.#chunks.findLast(({ length }) => (chunkStart -= length) <= offset);
    if (chunk) new DataView(chunk.buffer, chunk.byteOffset).setUint32(offset - chunkStart, value);
  }

  /**
   * What was written from an offset on. It may be a view, good until the next write or reset.
   * @internal
   */
  since(offset: number): Uint8Array {
    const at = this.#start + offset - this.#chunkBytes;
    if (at >= this.#start) return this.#bytes.subarray(at, this.#at);
    this.#seal();
    return join(this.#chunks, this.offset).subarray(offset);
  }

  /** Takes back all that was written from an offset on. */
  truncate(offset: number): void {
    this.#at = this.#start + Math.max(0, offset - this.#chunkBytes);
    for (let last; this.#chunkBytes > offset && (last = this.#chunks.pop());) {
      this.#chunkBytes -= last.length;
      if (this.#chunkBytes < offset) this.#push(last.subarray(0, offset - this.#chunkBytes));
    }
  }

  /** Hands over the output, and starts a new one that leaves those chunks alone. */
  takeChunks(): Uint8Array[] {
    this.#seal();
    const chunks = this.#chunks;
    this.#chunks = [];
    this.#chunkBytes = 0;
    return chunks;
  }

  /** As {@link takeChunks}, but joined into one new array. */
  takeBytes(): Uint8Array {
    const length = this.offset;
    return join(this.takeChunks(), length);
  }

  /** Starts a new output at the start of the buffer, over any chunks taken before. */
  reset(): void {
    if (this.#chunkBytes > 0) this.#chunks = [];
    this.#start = this.#at = this.#chunkBytes = 0;
  }

  #word(value: number): void {
    if (this.#at + 4 > this.#capacity) this.#grow(4);
    this.#view.setInt32(this.#at, value);
    this.#at += 4;
  }

  #paddedBytes(bytes: Uint8Array): void {
    const { length } = bytes;
    if (length >= GATHER_FROM) {
      this.raw(bytes);
      this.raw(PADDING.subarray(0, -length & 3));
    } else if (length > 0) {
      const at = this.reserve((length + 3) & ~3);
      this.#view.setInt32(this.#at - 4, 0);
      this.#bytes.set(bytes, at);
    }
  }

  /** Writes a length and the padding, and gives the index of the room between them. */
  #counted(length: number): number {
    const at = this.reserve(4 + ((length + 3) & ~3));
    this.#view.setInt32(this.#at - 4, 0);
    this.#view.setInt32(at, length);
    return at + 4;
  }

  /** Writes the string only if it is short and all ASCII, as most names are. */
  #asciiString(text: string): boolean {
    const { length } = text;
    if (length > 256) return false;
    const at = this.#counted(length);
    let allBits = 0;
    let index = 0;
    // A store costs more than a character, so four go in one.
    for (const view = this.#view; index + 4 <= length; index += 4) {
      const a = text.charCodeAt(index);
      const b = text.charCodeAt(index + 1);
      const c = text.charCodeAt(index + 2);
      const d = text.charCodeAt(index + 3);
      allBits |= a | b | c | d;
      view.setInt32(at + index, (a << 24) | (b << 16) | (c << 8) | d);
    }
    for (; index < length; index++) allBits |= this.#bytes[at + index] = text.charCodeAt(index);
    if (allBits >= 0x80) this.#at = at - 4;
    return allBits < 0x80;
  }

  #grow(length: number): void {
    this.#seal();
    this.#capacity = Math.max(length, Math.min(4 * this.#capacity, LARGEST_BUFFER));
    this.#bytes = new Uint8Array(this.#capacity);
    this.#view = new DataView(this.#bytes.buffer);
    this.#start = this.#at = 0;
  }

  #seal(): void {
    if (this.#at > this.#start) this.#push(this.#bytes.subarray(this.#start, this.#at));
    this.#start = this.#at;
  }

  #push(chunk: Uint8Array): void {
    this.#chunks.push(chunk);
    this.#chunkBytes += chunk.length;
  }

  #error(field: string, problem: string): XdrError {
    return new XdrError(field, this.offset, problem);
  }

  #not(expected: string, value: unknown, field: string): XdrError {
    const shown = typeof value === 'number' || typeof value === 'bigint' ? ` ${value}` : '';
    return this.#error(field, `expected ${expected}, got ${typeof value}${shown}`);
  }

  #tooLong(length: number, max: number, field: string): XdrError {
    return this.#error(field, `the length ${length} is more than the bound of ${max}`);
  }

  #wrongLength(length: number, expected: number, field: string): XdrError {
    return this.#error(field, `the length is ${length}, but must be ${expected}`);
  }
}

type Write<T> = (writer: XdrWriter, value: T) => void;

function join(chunks: readonly Uint8Array[], length: number): Uint8Array {
  const bytes = new Uint8Array(length);
  let at = 0;
  for (const chunk of chunks) {
    bytes.set(chunk, at);
    at += chunk.length;
  }
  return bytes;
}
