import { XdrError } from './error.js';
import { getHyper, getUhyper } from './integers.js';
import { padded } from './size.js';
import { decodeText } from './text.js';

/** Up to this many bytes, a loop is faster than calling TextDecoder. */
const SHORT_TEXT = 48;
/** One reusable array of character codes for each length of short string. */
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

  /**
   * A view of the input. Generated code loads consecutive integers from it, at the index from
   * {@link skip}.
   */
  get view(): DataView {
    return this.#view;
  }

  /**
   * Skips bytes, and returns their index in {@link view}. The caller must have checked {@link
   * remaining}.
   */
  skip(length: number): number {
    const at = this.#at;
    this.#at = at + length;
    return at;
  }

  /**
   * Makes the error for a message that ends within consecutive fields, each given with its size in
   * bytes.
   */
  cutShort(run: readonly (readonly [field: string, size: number])[]): XdrError {
    for (const [field, size] of run) {
      if (size > this.remaining) return this.#tooShort(size, field);
      this.#at += size;
    }
    throw new RangeError('the message holds the whole run');
  }

  /** Starts reading the message that lies between two indexes of the input. */
  select(start: number, end: number): this {
    this.#start = start;
    this.#at = start;
    this.#end = Math.min(end, this.#bytes.length);
    return this;
  }

  /** Goes back to the start of the message. */
  rewind(): void {
    this.#at = this.#start;
  }

  /** Returns a view of the rest of the message, without consuming it. */
  peek(): Uint8Array {
    return this.#slice(this.#at, this.remaining);
  }

  /** Reads a signed 32-bit integer. */
  int(field: string): number {
    return this.#view.getInt32(this.#take(4, field));
  }

  /** Reads an unsigned 32-bit integer. */
  uint(field: string): number {
    return this.#view.getUint32(this.#take(4, field));
  }

  /** Reads a signed 64-bit integer. */
  hyper(field: string): bigint {
    return getHyper(this.#view, this.#take(8, field));
  }

  /** Reads an unsigned 64-bit integer. */
  uhyper(field: string): bigint {
    return getUhyper(this.#view, this.#take(8, field));
  }

  /** Reads a 32-bit floating-point number. */
  float(field: string): number {
    return this.#view.getFloat32(this.#take(4, field));
  }

  /** Reads a 64-bit floating-point number. */
  double(field: string): number {
    return this.#view.getFloat64(this.#take(8, field));
  }

  /** Reads a boolean. */
  bool(field: string): boolean {
    const value = this.uint(field);
    if (value > 1) throw this.unexpected(value, field);
    return value === 1;
  }

  /** Reads exactly `length` bytes. The result is a view of the input, not a copy. */
  fixedOpaque(length: number, field: string): Uint8Array {
    return this.#slice(this.#take(padded(length), field), length);
  }

  /** Reads an opaque of at most `max` bytes. The result is a view of the input, not a copy. */
  opaque(max: number, field: string): Uint8Array {
    return this.fixedOpaque(this.#length(max, 1, field), field);
  }

  /** Reads a string of at most `max` bytes. */
  string(max: number, field: string): string {
    const length = this.#length(max, 1, field);
    const at = this.#take(padded(length), field);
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

  /** Reads an array of exactly `length` items. */
  fixedArray<T>(length: number, readItem: (reader: XdrReader) => T): T[] {
    const items: T[] = [];
    while (items.length < length) items.push(readItem(this));
    return items;
  }

  /**
   * Reads an array of at most `max` items. `minItemSize` is the smallest encoded size of an item,
   * which lets a count that the input cannot hold be refused before any item is read.
   */
  array<T>(
    max: number,
    minItemSize: number,
    field: string,
    readItem: (reader: XdrReader) => T,
  ): T[] {
    return this.fixedArray(this.#length(max, minItemSize, field), readItem);
  }

  /** Reads a linked list, in which a flag comes before each item (RFC 4506 §4.19). */
  list<T>(field: string, readItem: (reader: XdrReader) => T): T[] {
    const items: T[] = [];
    while (this.bool(field)) items.push(readItem(this));
    return items;
  }

  /** Makes the error for a value just read that its enum, bool or union does not declare. */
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

function newCodesOfLength(length: number): number[] {
  const codes = new Array<number>(length).fill(0);
  codesOfLength[length] = codes;
  return codes;
}
