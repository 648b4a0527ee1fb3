import { isBytes, wrongType } from './checks.js';
import { XdrError } from './error.js';
import { DOUBLE_NAN, FLOAT_NAN } from './floats.js';
import { getHyper, getUhyper } from './integers.js';
import { padded } from './size.js';
import { decodeText } from './text.js';

/** Up to this many bytes, a loop is faster than calling TextDecoder. */
const SHORT_TEXT = 48;
/** One reusable array of character codes for each length of short string. */
const codesOfLength: number[][] = [];

/** Implements `XdrReader`, whose interface describes each method. */
export class ByteReader {
  readonly #bytes: Uint8Array;
  readonly #view: DataView;
  readonly #buffer: ArrayBufferLike;
  readonly #byteOffset: number;
  readonly #strict: boolean;
  #start = 0;
  #at = 0;
  #end: number;

  constructor(bytes: Uint8Array, options?: { readonly strict?: boolean | undefined }) {
    if (!isBytes(bytes)) throw wrongType('a Uint8Array', bytes, 'input', 0);
    this.#strict = options?.strict ?? false;
    this.#bytes = bytes;
    this.#buffer = bytes.buffer;
    this.#byteOffset = bytes.byteOffset;
    this.#view = new DataView(this.#buffer, this.#byteOffset, bytes.length);
    this.#end = bytes.length;
  }

  get offset(): number {
    return this.#at - this.#start;
  }

  get remaining(): number {
    return this.#end - this.#at;
  }

  get view(): DataView {
    return this.#view;
  }

  skip(length: number): number {
    const at = this.#at;
    this.#at = at + length;
    return at;
  }

  cutShort(run: readonly (readonly [field: string, size: number])[]): XdrError {
    for (const [field, size] of run) {
      if (size > this.remaining) return this.#tooShort(size, field);
      this.#at += size;
    }
    throw new RangeError('the message holds the whole run');
  }

  select(start: number, end: number): this {
    this.#start = start;
    this.#at = start;
    this.#end = Math.min(end, this.#bytes.length);
    return this;
  }

  rewind(): void {
    this.#at = this.#start;
  }

  peek(): Uint8Array {
    return this.#slice(this.#at, this.remaining);
  }

  int(field: string): number {
    return this.#view.getInt32(this.#take(4, field));
  }

  uint(field: string): number {
    return this.#view.getUint32(this.#take(4, field));
  }

  hyper(field: string): bigint {
    return getHyper(this.#view, this.#take(8, field));
  }

  uhyper(field: string): bigint {
    return getUhyper(this.#view, this.#take(8, field));
  }

  float(field: string): number {
    const at = this.#take(4, field);
    const value = this.#view.getFloat32(at);
    if (this.#strict && Number.isNaN(value) && this.#view.getUint32(at) !== FLOAT_NAN) {
      throw this.#otherNaN(at, FLOAT_NAN, field);
    }
    return value;
  }

  double(field: string): number {
    const at = this.#take(8, field);
    const value = this.#view.getFloat64(at);
    if (this.#strict && Number.isNaN(value) && getUhyper(this.#view, at) !== DOUBLE_NAN) {
      throw this.#otherNaN(at, DOUBLE_NAN, field);
    }
    return value;
  }

  bool(field: string): boolean {
    const value = this.uint(field);
    if (value > 1) throw this.unexpected(value, field);
    return value === 1;
  }

  fixedOpaque(length: number, field: string): Uint8Array {
    const at = this.#take(padded(length), field);
    if (this.#strict) this.#checkPadding(at + length, field);
    return this.#slice(at, length);
  }

  opaque(max: number, field: string): Uint8Array {
    return this.fixedOpaque(this.#length(max, 1, field), field);
  }

  string(max: number, field: string): string {
    const length = this.#length(max, 1, field);
    const at = this.#take(padded(length), field);
    if (this.#strict) this.#checkPadding(at + length, field);
    if (length <= SHORT_TEXT) {
      const codes = codesOfLength[length] ?? newCodesOfLength(length);
      let allBits = 0;
      for (let index = 0; index < length; index++) {
        const code = this.#bytes[at + index] ?? 0;
        codes[index] = code;
        allBits |= code;
      }
      if (allBits < 0x80) return String.fromCharCode.apply(null, codes);
    }
    return decodeText(this.#slice(at, length));
  }

  fixedArray<T>(length: number, readItem: (reader: this) => T): T[] {
    const items: T[] = [];
    while (items.length < length) items.push(readItem(this));
    return items;
  }

  array<T>(max: number, minItemSize: number, field: string, readItem: (reader: this) => T): T[] {
    return this.fixedArray(this.#length(max, minItemSize, field), readItem);
  }

  list<T>(field: string, readItem: (reader: this) => T): T[] {
    const items: T[] = [];
    while (this.bool(field)) items.push(readItem(this));
    return items;
  }

  unexpected(value: number | boolean, field: string): XdrError {
    return new XdrError(field, this.offset - 4, `${value} is not one of the declared values`);
  }

  #take(length: number, field: string): number {
    const at = this.#at;
    if (at + length > this.#end) throw this.#tooShort(length, field);
    this.#at = at + length;
    return at;
  }

  #length(max: number, minItemSize: number, field: string): number {
    const length = this.uint(field);
    if (length > max || length * minItemSize > this.#end - this.#at) {
      throw this.#badLength(length, max, field);
    }
    return length;
  }

  #slice(at: number, length: number): Uint8Array {
    return new Uint8Array(this.#buffer, this.#byteOffset + at, length);
  }

  /** Checks the bytes from an index up to the read position, which RFC 4506 §3 says are zero. */
  #checkPadding(from: number, field: string): void {
    for (let at = from; at < this.#at; at++) {
      const byte = this.#view.getUint8(at);
      if (byte === 0) continue;
      const shown = byte.toString(16).padStart(2, '0');
      throw new XdrError(field, at - this.#start, `the padding is 0x${shown}, but must be zero`);
    }
  }

  #otherNaN(at: number, bits: number | bigint, field: string): XdrError {
    return new XdrError(field, at - this.#start, `a NaN must be encoded as 0x${bits.toString(16)}`);
  }

  #tooShort(length: number, field: string): XdrError {
    return new XdrError(
      field,
      this.offset,
      `needs ${length} bytes, but ${this.remaining} are left`,
    );
  }

  #badLength(length: number, max: number, field: string): XdrError {
    const limit =
      length > max ? `the bound of ${max}` : `the ${this.remaining} bytes left can hold`;
    return new XdrError(field, this.offset - 4, `the length ${length} is more than ${limit}`);
  }
}

function newCodesOfLength(length: number): number[] {
  const codes = new Array<number>(length).fill(0);
  codesOfLength[length] = codes;
  return codes;
}
