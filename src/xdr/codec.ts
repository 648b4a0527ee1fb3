import { XdrError } from './error.js';
import { XdrReader } from './reader.js';
import { listSize } from './size.js';
import { XdrWriter } from './writer.js';

/** Turns the values of one XDR type into bytes and back. Faults are thrown as {@link XdrError}. */
export interface Codec<T> {
  encode(this: void, value: T): Uint8Array;
  /** The bytes must hold one value and nothing more. Opaques in the result are views of them. */
  decode(this: void, bytes: Uint8Array): T;
  /** The length of what `encode` would give. */
  size(this: void, value: T): number;
  read(this: void, reader: XdrReader): T;
  write(this: void, writer: XdrWriter, value: T): void;
}

/** The codec of an enum. `field` names the place in an error. */
export interface EnumCodec<T extends number> extends Codec<T> {
  /** The name of a member: the first, if several share the value. */
  nameOf(this: void, value: T): string;
  nameOf(this: void, value: number): string | undefined;
  read(this: void, reader: XdrReader, field?: string): T;
  write(this: void, writer: XdrWriter, value: T, field?: string): void;
}

/** The codec of a linked list's node. On its own, a node is coded as the last of its list. */
export interface NodeCodec<T> extends Codec<T> {
  /** The codec of a pointer to the node: a whole list. */
  readonly list: Codec<T[]>;
}

type Size<T> = number | ((value: T) => number);

// Taken while in use, because a getter in a value could call `encode` again.
let spareWriter: XdrWriter | undefined;

/** Makes a codec from generated functions. `size` is a number where it never varies. */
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

/** As {@link codec}, for an enum. */
export function enumCodec<T extends number>(
  name: string,
  read: EnumCodec<T>['read'],
  write: EnumCodec<T>['write'],
  nameOf: (value: number) => string | undefined,
): EnumCodec<T> {
  return { ...codec(name, read, write, 4), nameOf: nameOf as EnumCodec<T>['nameOf'] };
}

/** As {@link codec}, for a list node. The functions cover all of the node but its link. */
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

/** The result of a procedure that returns `void`. */
export const nothing: Codec<void> = /* @__PURE__ */ codec<void>(
  'void',
  () => undefined,
  () => undefined,
  0,
);

function sizeFunction<T>(size: Size<T>): (value: T) => number {
  return typeof size === 'number' ? () => size : size;
}
