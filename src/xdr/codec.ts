import { XdrError } from './error.js';
import type { XdrReader } from './reader.js';
import { listSize } from './size.js';
import { openReader, readWhole } from './whole-input.js';
import { XdrWriter } from './writer.js';

/**
 * Encodes and decodes the values of one XDR type. Bad values and bad bytes throw an {@link
 * XdrError}.
 */
export interface Codec<T> {
  /** The type's name in the `.x` file, for errors that concern the whole value. */
  readonly typeName?: string;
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

/**
 * Bytes in an `ArrayBuffer` that is not shared, as `fetch`, `Blob` and `crypto.subtle` require. This
 * is `Uint8Array<ArrayBuffer>`, spelled so that TypeScript before 5.7 reads it as `Uint8Array`.
 */
type UnsharedBytes = ReturnType<Uint8Array['slice']>;

/** The codec of a generated type. To accept or implement any codec, use {@link Codec}. */
export interface GeneratedCodec<T> extends Codec<T> {
  /** Encodes a value into a new array, which has an `ArrayBuffer` to itself. */
  encode(this: void, value: T): UnsharedBytes;
  /** Writes one value. `field` is the name to use in an error about the value as a whole. */
  write(this: void, writer: XdrWriter, value: T, field?: string): void;
}

/** The codec of a generated enum. */
export interface GeneratedEnumCodec<T extends number> extends EnumCodec<T> {
  /** Encodes a value into a new array, which has an `ArrayBuffer` to itself. */
  encode(this: void, value: T): UnsharedBytes;
}

/** The codec of a generated list node. It is also a {@link NodeCodec}. */
export interface GeneratedNodeCodec<T> extends GeneratedCodec<T> {
  /** The codec of a whole list, which XDR declares as a pointer to the first node. */
  readonly list: GeneratedCodec<T[]>;
}

type Size<T> = number | ((value: T) => number);

// `encode` reuses this writer. It clears the variable meanwhile, because a getter in the value
// could call `encode` again.
let spareWriter: XdrWriter | undefined;

/** Makes a codec, for generated code. `size` is a number if all values have the same size. */
export function codec<T>(
  name: string,
  read: Codec<T>['read'],
  write: GeneratedCodec<T>['write'],
  size: Size<T>,
): GeneratedCodec<T> {
  return {
    typeName: name,
    read,
    write,
    size: typeof size === 'number' ? () => size : checkedSize(size, write),
    encode(value) {
      const writer = spareWriter ?? new XdrWriter();
      spareWriter = undefined;
      write(writer, value);
      const bytes = writer.takeBytes() as UnsharedBytes;
      writer.reset();
      spareWriter = writer;
      return bytes;
    },
    decode: (bytes) => readWhole(name, read, openReader(name, bytes)),
  };
}

/** Makes the codec of an enum, for generated code. */
export function enumCodec<T extends number>(
  name: string,
  read: EnumCodec<T>['read'],
  write: EnumCodec<T>['write'],
  nameOf: (value: number) => string | undefined,
): GeneratedEnumCodec<T> {
  return { ...codec(name, read, write, 4), nameOf: nameOf as EnumCodec<T>['nameOf'] };
}

/**
 * Makes the codec of a list node, for generated code. The functions handle every field but the
 * link.
 */
export function nodeCodec<T>(
  name: string,
  read: Codec<T>['read'],
  write: GeneratedCodec<T>['write'],
  size: Size<T>,
): GeneratedNodeCodec<T> {
  const sizeOf = typeof size === 'number' ? () => size : size;
  const readLast = (reader: XdrReader): T => {
    const value = read(reader);
    if (!reader.bool(name)) return value;
    throw new XdrError(name, reader.offset - 4, `more nodes follow, which only a list can hold`);
  };
  const writeLast = (writer: XdrWriter, value: T, field?: string): void => {
    write(writer, value, field);
    writer.bool(false, name);
  };
  return {
    ...codec(name, readLast, writeLast, (value) => sizeOf(value) + 4),
    list: codec<T[]>(
      name,
      (reader) => reader.list(name, read),
      (writer, items, field = name) => writer.list(items, write, field),
      (items) => listSize(items, sizeOf),
    ),
  };
}

/** The codec of `void`, for a procedure that returns nothing. */
export const nothing: Codec<void> = /* @__PURE__ */ sharedVoidCodec();

/**
 * A server recognises `nothing` by identity, so all copies of this module must export the same
 * object. Standalone output has such a copy.
 */
function sharedVoidCodec(): Codec<void> {
  const key = Symbol.for('nfskit.nothing');
  const shared = Reflect.get(globalThis, key) as Codec<void> | undefined;
  if (shared) return shared;
  const doNothing = (): void => undefined;
  const value = codec<void>('void', doNothing, doNothing, 0);
  Reflect.defineProperty(globalThis, key, { value });
  return value;
}

/**
 * A size function does not track which field it is in, which keeps it fast. If it fails, the value
 * is written to a scratch writer, whose error names the field.
 */
function checkedSize<T>(size: (value: T) => number, write: Codec<T>['write']): Codec<T>['size'] {
  return (value) => {
    try {
      return size(value);
    } catch (error) {
      write(new XdrWriter(), value);
      throw error;
    }
  };
}
