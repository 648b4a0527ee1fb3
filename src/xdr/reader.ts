import { XdrError } from './error.js';
import { getHyper, getUhyper } from './integers.js';
import { padded } from './size.js';
import { decodeText } from './text.js';

/** Up to this length, a loop beats a call of TextDecoder. */
const SHORT_TEXT = 48;
const codesOfLength: number[][] = [];

/**
 * Reads XDR values from bytes, one after another. Each method takes the name of the field, which
 * it uses only in an {@link XdrError}.
 */
export class XdrReader {
  readonly #bytes: Uint8Array;
  readonly #view: DataView;
  readonly #buffer: ArrayBufferLike;
  readonly #byteOffset: number;
  #start = 0;
  #at = 0;
  #end: number;

  constructor(bytes: Uint8Array) {
    this.#bytes = bytes;
    this.#buffer = bytes.buffer;
    this.#byteOffset = bytes.byteOffset;
    this.#view = new DataView(this.#buffer, this.#byteOffset, bytes.length);
    this.#end = bytes.length;
  }

  /** How many bytes of the message have been read. */
  get offset(): number {
    return this.#at - this.#start;
  }

  /** How many bytes of the message are left. */
  get remaining(): number {
    return this.#end - this.#at;
  }

  /** The input, for loading a run of integers from the index that {@link skip} gives. */
  get view(): DataView {
    return this.#view;
  }

  /** Steps over bytes that are known to be left, and gives their index in {@link view}. */
  skip(length: number): number {
    const at = this.#at;
    this.#at = at + length;
    return at;
  }

  /** The error for a run of fields, each given with its size, that the message ends within. */
  cutShort(run: readonly (readonly [field: string, size: number])[]): XdrError {
    for (const [field, size] of run) {
      if (size > this.remaining) return this.#tooShort(size, field);
      this.#at += size;
    }
    throw new RangeError('the message holds the whole run');
  }

  /** Starts on the message that lies between two indexes of the bytes. */
  select(start: number, end: number): this {
    this.#start = this.#at = start;
    this.#end = Math.min(end, this.#bytes.length);
    return this;
  }

  /** Goes back to the start of the message. */
  rewind(): void {
    this.#at = this.#start;
  }

  /** A view of what is left of the message, which stays unread. */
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
    return this.#view.getFloat32(this.#take(4, field));
  }

  double(field: string): number {
    return this.#view.getFloat64(this.#take(8, field));
  }

  bool(field: string): boolean {
    const value = this.uint(field);
    if (value > 1) throw this.unexpected(value, field);
    return value === 1;
  }

  /** A view of the input, not a copy. */
  fixedOpaque(length: number, field: string): Uint8Array {
    return this.#slice(this.#take(padded(length), field), length);
  }

  /** A view of the input, not a copy. */
  opaque(max: number, field: string): Uint8Array {
    return this.fixedOpaque(this.#length(max, 1, field), field);
  }

  string(max: number, field: string): string {
    const length = this.#length(max, 1, field);
    const at = this.#take(padded(length), field);
    if (length <= SHORT_TEXT) {
      const codes = (codesOfLength[length] ??= new Array<number>(length).fill(0));
      let allBits = 0;
      for (let index = 0; index < length; index++) {
        allBits |= codes[index] = this.#bytes[at + index] ?? 0;
      }
      if (allBits < 0x80) return String.fromCharCode.apply(null, codes);
    }
    return decodeText(this.#slice(at, length));
  }

  fixedArray<T>(length: number, readItem: (reader: XdrReader) => T): T[] {
    const items: T[] = [];
    while (items.length < length) items.push(readItem(this));
    return items;
  }

  /** `minItemSize` lets a count that the input cannot hold be refused before any item is read. */
  array<T>(
    max: number,
    minItemSize: number,
    field: string,
    readItem: (reader: XdrReader) => T,
  ): T[] {
    return this.fixedArray(this.#length(max, minItemSize, field), readItem);
  }

  /** A linked list, in which a flag comes before each item (RFC 4506 §4.19). */
  list<T>(field: string, readItem: (reader: XdrReader) => T): T[] {
    const items: T[] = [];
    while (this.bool(field)) items.push(readItem(this));
    return items;
  }

  /** The error for the word just read, when it is no value of its enum, bool or union. */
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
