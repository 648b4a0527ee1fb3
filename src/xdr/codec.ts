import { XdrError } from './error.js';
import { XdrReader } from './reader.js';
import { listSize } from './size.js';
import { XdrWriter } from './writer.js';

/**
 * Encodes and decodes the values of one XDR type. Bad values and bad bytes throw an {@link
 * XdrError}.
 */
export interface Codec<T> {
  /** Encodes a value into a new array. */
  encode(this: void, value: T): Uint8Array;
  /**
   * Decodes bytes that hold exactly one value. Opaques in the result are views of those bytes, not
   * copies.
   */
  decode(this: void, bytes: Uint8Array): T;
  /** Returns how many bytes `encode` would produce. */
  size(this: void, value: T): number;
  /** Reads one value from a reader. */
  read(this: void, reader: XdrReader): T;
  /** Writes one value to a writer. */
  write(this: void, writer: XdrWriter, value: T): void;
}

/** The codec of an enum. */
export interface EnumCodec<T extends number> extends Codec<T> {
  /**
   * Returns the name of a member. If several members share the value, this is the first of them.
   */
  nameOf(this: void, value: T): string;
  /** Returns the name of the member with this value, or undefined if there is none. */
  nameOf(this: void, value: number): string | undefined;
  /** Reads one value. `field` is the name to use in an error. */
  read(this: void, reader: XdrReader, field?: string): T;
  /** Writes one value. `field` is the name to use in an error. */
  write(this: void, writer: XdrWriter, value: T, field?: string): void;
}

/** The codec of a linked list's node. A single node is encoded as the last node of its list. */
export interface NodeCodec<T> extends Codec<T> {
  /** The codec of a whole list, which XDR declares as a pointer to the first node. */
  readonly list: Codec<T[]>;
}

type Size<T> = number | ((value: T) => number);

// `encode` reuses this writer. It clears the variable meanwhile, because a getter in the value
// could call `encode` again.
let spareWriter: XdrWriter | undefined;

/** Makes a codec, for generated code. `size` is a number if all values have the same size. */
export function codec<T>(
  name: string,
  read: Codec<T>['read'],
  write: Codec<T>['write'],
  size: Size<T>,
): Codec<T> {
  return {
    read,
    write,
    size: sizeFunction(size),
    encode(value) {
      const writer = spareWriter ?? new XdrWriter();
      spareWriter = undefined;
      write(writer, value);
      const bytes = writer.takeBytes();
      writer.reset();
      spareWriter = writer;
      return bytes;
    },
    decode(bytes) {
      const reader = new XdrReader(bytes);
      const value = read(reader);
      if (reader.remaining === 0) return value;
      throw new XdrError(name, reader.offset, `${reader.remaining} bytes follow the value`);
    },
  };
}

/** Makes the codec of an enum, for generated code. */
export function enumCodec<T extends number>(
  name: string,
  read: EnumCodec<T>['read'],
  write: EnumCodec<T>['write'],
  nameOf: (value: number) => string | undefined,
): EnumCodec<T> {
  return { ...codec(name, read, write, 4), nameOf: nameOf as EnumCodec<T>['nameOf'] };
}

/**
 * Makes the codec of a list node, for generated code. The functions handle every field but the
 * link.
 */
export function nodeCodec<T>(
  name: string,
  read: Codec<T>['read'],
  write: Codec<T>['write'],
  size: Size<T>,
): NodeCodec<T> {
  const sizeOf = sizeFunction(size);
  const readLast = (reader: XdrReader): T => {
    const value = read(reader);
    if (!reader.bool(name)) return value;
    throw new XdrError(name, reader.offset - 4, `more nodes follow, which only a list can hold`);
  };
  const writeLast = (writer: XdrWriter, value: T): void => {
    write(writer, value);
    writer.bool(false, name);
  };
  return {
    ...codec(name, readLast, writeLast, (value) => sizeOf(value) + 4),
    list: codec<T[]>(
      name,
      (reader) => reader.list(name, read),
      (writer, items) => writer.list(items, write),
      (items) => listSize(items, sizeOf),
    ),
  };
}

/** The codec of `void`, for a procedure that returns nothing. */
export const nothing: Codec<void> = /* @__PURE__ */ codec<void>(
  'void',
  () => undefined,
  () => undefined,
  0,
);

function sizeFunction<T>(size: Size<T>): (value: T) => number {
  return typeof size === 'number' ? () => size : size;
}
