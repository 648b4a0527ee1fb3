import { isArray, isBytes, undeclared, wrongType } from './checks.js';
import { joinChunks, patchChunks } from './chunks.js';
import { XdrError } from './error.js';
import { DOUBLE_NAN, FLOAT_NAN } from './floats.js';
import { isHyper, isInt, isUhyper, isUint, setHyper, type Integer } from './integers.js';
import { encodeText } from './text.js';

/**
 * An opaque of at least this many bytes becomes a chunk of its own, which is cheaper than copying
 * it.
 */
const GATHER_FROM = 8192;
const LARGEST_BUFFER = 65536;
const PADDING = /* @__PURE__ */ new Uint8Array(3);

const EXPECTED: Record<Integer, string> = {
  int: 'an int',
  uint: 'an unsigned int',
  hyper: 'a hyper (a bigint)',
  uhyper: 'an unsigned hyper (a bigint)',
};

/** Implements `XdrWriter`, whose interface describes each method. */
export class ChunkWriter {
  keeper: { keep(bytes: Uint8Array): Uint8Array } | undefined;
  #bytes: Uint8Array;
  #view: DataView;
  #capacity: number;
  /** The bytes of the buffer from `#start` to `#at` have not been added to the chunks yet. */
  #start = 0;
  #at = 0;
  #chunks: Uint8Array[] = [];
  #chunkBytes = 0;

  constructor(buffer: Uint8Array = new Uint8Array(512)) {
    this.#bytes = buffer;
    this.#view = new DataView(buffer.buffer, buffer.byteOffset, buffer.length);
    this.#capacity = buffer.length;
  }

  get offset(): number {
    return this.#chunkBytes + this.#at - this.#start;
  }

  get view(): DataView {
    return this.#view;
  }

  reserve(length: number): number {
    if (this.#at + length > this.#capacity) this.#grow(length);
    const at = this.#at;
    this.#at = at + length;
    return at;
  }

  misfit(at: number, type: Integer, value: unknown, field: string): XdrError {
    this.#at = at;
    return this.#wrongType(EXPECTED[type], value, field);
  }

  int(value: number, field: string): void {
    if (!isInt(value)) throw this.#wrongType(EXPECTED.int, value, field);
    this.#word(value);
  }

  uint(value: number, field: string): void {
    if (!isUint(value)) throw this.#wrongType(EXPECTED.uint, value, field);
    this.#word(value);
  }

  hyper(value: bigint, field: string): void {
    if (!isHyper(value)) throw this.#wrongType(EXPECTED.hyper, value, field);
    const at = this.reserve(8);
    setHyper(this.#view, at, value);
  }

  uhyper(value: bigint, field: string): void {
    if (!isUhyper(value)) throw this.#wrongType(EXPECTED.uhyper, value, field);
    const at = this.reserve(8);
    setHyper(this.#view, at, value);
  }

  float(value: number, field: string): void {
    if (typeof value !== 'number') throw this.#wrongType('a number', value, field);
    const at = this.reserve(4);
    if (Number.isNaN(value)) this.#view.setUint32(at, FLOAT_NAN);
    else this.#view.setFloat32(at, value);
  }

  double(value: number, field: string): void {
    if (typeof value !== 'number') throw this.#wrongType('a number', value, field);
    const at = this.reserve(8);
    if (Number.isNaN(value)) setHyper(this.#view, at, DOUBLE_NAN);
    else this.#view.setFloat64(at, value);
  }

  bool(value: boolean, field: string): void {
    if (typeof value !== 'boolean') throw this.#wrongType('a boolean', value, field);
    this.#word(value ? 1 : 0);
  }

  fixedOpaque(value: Uint8Array, length: number, field: string): void {
    if (!isBytes(value)) throw this.#wrongType('a Uint8Array', value, field);
    if (value.length !== length) throw this.#wrongLength(value.length, length, field);
    this.#paddedBytes(value);
  }

  opaque(value: Uint8Array, max: number, field: string): void {
    if (!isBytes(value)) throw this.#wrongType('a Uint8Array', value, field);
    const { length } = value;
    if (!(length <= max)) throw this.#tooLong(length, max, field);
    if (length >= GATHER_FROM) {
      this.#word(length);
      this.#paddedBytes(value);
    } else {
      const at = this.#reserveCounted(length);
      // V8 would look up `#bytes.set` on every call, which is slow compared with a short copy.
      Uint8Array.prototype.set.call(this.#bytes, value, at);
    }
  }

  string(value: string, max: number, field: string): void {
    if (typeof value !== 'string') throw this.#wrongType('a string', value, field);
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
    if (!isArray(items)) throw this.#wrongType('an array', items, field);
    if (items.length !== length) throw this.#wrongLength(items.length, length, field);
    for (const item of items) write(this, item);
  }

  array<T>(items: readonly T[], max: number, field: string, write: Write<T>): void {
    if (!isArray(items)) throw this.#wrongType('an array', items, field);
    if (!(items.length <= max)) throw this.#tooLong(items.length, max, field);
    this.#word(items.length);
    for (const item of items) write(this, item);
  }

  list<T>(items: readonly T[], write: Write<T>, field?: string): void {
    if (!isArray(items)) throw this.#wrongType('an array', items, field ?? 'list');
    for (const item of items) {
      this.#word(1);
      write(this, item, field);
    }
    this.#word(0);
  }

  raw(bytes: Uint8Array): void {
    const { length } = bytes;
    if (length >= GATHER_FROM) {
      this.#closeChunk();
      this.#push(this.keeper ? this.keeper.keep(bytes) : bytes);
    } else if (length > 0) {
      const at = this.reserve(length);
      this.#bytes.set(bytes, at);
    }
  }

  unexpected(value: number | boolean, field: string): XdrError {
    return undeclared(value, field, this.offset);
  }

  patch(offset: number, value: number): void {
    const at = offset - this.#chunkBytes;
    if (at >= 0) this.#view.setUint32(this.#start + at, value);
    else patchChunks(this.#chunks, -at, value);
  }

  since(offset: number): Uint8Array {
    const at = this.#start + offset - this.#chunkBytes;
    if (at >= this.#start) return this.#bytes.subarray(at, this.#at);
    this.#closeChunk();
    return joinChunks(this.#chunks, this.offset).subarray(offset);
  }

  truncate(offset: number): void {
    this.#at = this.#start + Math.max(0, offset - this.#chunkBytes);
    while (this.#chunkBytes > offset) {
      const last = this.#chunks.pop();
      if (!last) break;
      this.#chunkBytes -= last.length;
      if (this.#chunkBytes < offset) this.#push(last.subarray(0, offset - this.#chunkBytes));
    }
  }

  takeChunks(): Uint8Array[] {
    this.#closeChunk();
    const chunks = this.#chunks;
    this.#chunks = [];
    this.#chunkBytes = 0;
    return chunks;
  }

  takeBytes(): Uint8Array {
    const length = this.offset;
    return joinChunks(this.takeChunks(), length);
  }

  reset(): void {
    if (this.#chunkBytes > 0) this.#chunks = [];
    this.#start = 0;
    this.#at = 0;
    this.#chunkBytes = 0;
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

  /** Writes a length and the trailing padding, and returns the index at which the data goes. */
  #reserveCounted(length: number): number {
    const at = this.reserve(4 + ((length + 3) & ~3));
    this.#view.setInt32(this.#at - 4, 0);
    this.#view.setInt32(at, length);
    return at + 4;
  }

  /**
   * Writes the string if it is short and all ASCII, as most names are, and returns whether it did.
   */
  #asciiString(text: string): boolean {
    const { length } = text;
    if (length > 256) return false;
    const at = this.#reserveCounted(length);
    let allBits = 0;
    let index = 0;
    // Pack four characters into each store, because a store costs more than reading a character.
    const view = this.#view;
    for (; index + 4 <= length; index += 4) {
      const a = text.charCodeAt(index);
      const b = text.charCodeAt(index + 1);
      const c = text.charCodeAt(index + 2);
      const d = text.charCodeAt(index + 3);
      allBits |= a | b | c | d;
      view.setInt32(at + index, (a << 24) | (b << 16) | (c << 8) | d);
    }
    for (; index < length; index++) {
      const code = text.charCodeAt(index);
      this.#bytes[at + index] = code;
      allBits |= code;
    }
    if (allBits >= 0x80) this.#at = at - 4;
    return allBits < 0x80;
  }

  #grow(length: number): void {
    this.#closeChunk();
    this.#capacity = Math.max(length, Math.min(4 * this.#capacity, LARGEST_BUFFER));
    this.#bytes = new Uint8Array(this.#capacity);
    this.#view = new DataView(this.#bytes.buffer);
    this.#start = 0;
    this.#at = 0;
  }

  #closeChunk(): void {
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

  #wrongType(expected: string, value: unknown, field: string): XdrError {
    return wrongType(expected, value, field, this.offset);
  }

  #tooLong(length: number, max: number, field: string): XdrError {
    return this.#error(field, `the length ${length} is more than the bound of ${max}`);
  }

  #wrongLength(length: number, expected: number, field: string): XdrError {
    return this.#error(field, `the length is ${length}, but must be ${expected}`);
  }
}

type Write<T> = (writer: ChunkWriter, value: T, field?: string) => void;
