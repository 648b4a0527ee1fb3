// `XdrReader` is an interface and a constructor, because a class with private members is compatible
// only with itself. Standalone output has its own copy of this folder, whose types must match ours.
import { ByteReader } from './byte-reader.js';
import type { XdrError } from './error.js';

/** How to read bytes. */
export interface ReadOptions {
  /**
   * Accepts only the one encoding that `encode` gives each value. It refuses padding that is not
   * zero, and a NaN with a sign or a payload. Default: false.
   */
  readonly strict?: boolean | undefined;
}

/**
 * Reads XDR values from bytes, one after another. Each method takes the name of the field, which
 * it uses only in an {@link XdrError}.
 */
export interface XdrReader {
  /** How many bytes of the message have been read. */
  readonly offset: number;
  /** How many bytes of the message are left. */
  readonly remaining: number;
  /**
   * A view of the input. Generated code loads consecutive integers from it, at the index from
   * {@link skip}.
   */
  readonly view: DataView;
  /**
   * Skips bytes, and returns their index in {@link view}. The caller must have checked {@link
   * remaining}.
   */
  skip(length: number): number;
  /**
   * Makes the error for a message that ends within consecutive fields, each given with its size in
   * bytes.
   */
  cutShort(run: readonly (readonly [field: string, size: number])[]): XdrError;
  /** Starts reading the message that lies between two indexes of the input. */
  select(start: number, end: number): this;
  /** Goes back to the start of the message. */
  rewind(): void;
  /** Returns a view of the rest of the message, without consuming it. */
  peek(): Uint8Array;
  /** Reads a signed 32-bit integer. */
  int(field: string): number;
  /** Reads an unsigned 32-bit integer. */
  uint(field: string): number;
  /** Reads a signed 64-bit integer. */
  hyper(field: string): bigint;
  /** Reads an unsigned 64-bit integer. */
  uhyper(field: string): bigint;
  /** Reads a 32-bit floating-point number. */
  float(field: string): number;
  /** Reads a 64-bit floating-point number. */
  double(field: string): number;
  /** Reads a boolean. */
  bool(field: string): boolean;
  /** Reads exactly `length` bytes. The result is a view of the input, not a copy. */
  fixedOpaque(length: number, field: string): Uint8Array;
  /** Reads an opaque of at most `max` bytes. The result is a view of the input, not a copy. */
  opaque(max: number, field: string): Uint8Array;
  /** Reads a string of at most `max` bytes. */
  string(max: number, field: string): string;
  /** Reads an array of exactly `length` items. */
  fixedArray<T>(length: number, readItem: (reader: XdrReader) => T): T[];
  /**
   * Reads an array of at most `max` items. `minItemSize` is the smallest encoded size of an item,
   * which lets a count that the input cannot hold be refused before any item is read.
   */
  array<T>(
    max: number,
    minItemSize: number,
    field: string,
    readItem: (reader: XdrReader) => T,
  ): T[];
  /** Reads a linked list, in which a flag comes before each item (RFC 4506 §4.19). */
  list<T>(field: string, readItem: (reader: XdrReader) => T): T[];
  /** Makes the error for a value just read that its enum, bool or union does not declare. */
  unexpected(value: number | boolean, field: string): XdrError;
}

/** Makes a reader that starts at the first of the bytes. */
export const XdrReader: {
  new (bytes: Uint8Array, options?: ReadOptions): XdrReader;
  readonly prototype: XdrReader;
} = ByteReader;
