// `XdrWriter` is an interface and a constructor, for the reason that reader.ts gives.
import { ChunkWriter } from './chunk-writer.js';
import type { XdrError } from './error.js';
import type { Integer } from './integers.js';

/**
 * Writes XDR values, one after another, growing as needed. Each method takes the name of the
 * field, which it uses only in an {@link XdrError}.
 *
 * The output is a list of chunks, in which large opaques appear by reference. They must not change
 * until the output has been used.
 */
export interface XdrWriter {
  /**
   * If set, each large opaque is passed to `keep`, and the output refers to the bytes that it
   * returns.
   * @internal
   */
  keeper?: { keep(bytes: Uint8Array): Uint8Array } | undefined;
  /** How many bytes have been written. */
  readonly offset: number;
  /**
   * A view of the current buffer, for storing integers. Get it again after each {@link reserve}.
   */
  readonly view: DataView;
  /** Reserves bytes, and returns their index in {@link view}. Fill them before the next write. */
  reserve(length: number): number;
  /**
   * Makes the error for an integer that does not fit its type, and frees the reserved bytes from
   * `at` on.
   */
  misfit(at: number, type: Integer, value: unknown, field: string): XdrError;
  /** Writes a signed 32-bit integer. */
  int(value: number, field: string): void;
  /** Writes an unsigned 32-bit integer. */
  uint(value: number, field: string): void;
  /** Writes a signed 64-bit integer. */
  hyper(value: bigint, field: string): void;
  /** Writes an unsigned 64-bit integer. */
  uhyper(value: bigint, field: string): void;
  /** Writes a 32-bit floating-point number. */
  float(value: number, field: string): void;
  /** Writes a 64-bit floating-point number. */
  double(value: number, field: string): void;
  /** Writes a boolean. */
  bool(value: boolean, field: string): void;
  /** Writes exactly `length` bytes. */
  fixedOpaque(value: Uint8Array, length: number, field: string): void;
  /** Writes an opaque of at most `max` bytes. */
  opaque(value: Uint8Array, max: number, field: string): void;
  /** Writes a string of at most `max` bytes. */
  string(value: string, max: number, field: string): void;
  /** Writes an array of exactly `length` items. */
  fixedArray<T>(items: readonly T[], length: number, field: string, write: Write<T>): void;
  /** Writes an array of at most `max` items. */
  array<T>(items: readonly T[], max: number, field: string, write: Write<T>): void;
  /** Writes a linked list, in which a flag comes before each item (RFC 4506 §4.19). */
  list<T>(
    items: readonly T[],
    write: (writer: XdrWriter, value: T, field?: string) => void,
    field?: string,
  ): void;
  /** Writes bytes that are already encoded, with no length and no padding. */
  raw(bytes: Uint8Array): void;
  /** Makes the error for a value that its enum or union does not declare. */
  unexpected(value: number | boolean, field: string): XdrError;
  /** Overwrites the unsigned int at an offset, for example to fill in a length afterwards. */
  patch(offset: number, value: number): void;
  /**
   * Returns what was written from an offset on. It may be a view, valid until the next write or
   * reset.
   */
  since(offset: number): Uint8Array;
  /** Discards everything that was written from an offset on. */
  truncate(offset: number): void;
  /** Returns the output as chunks, and starts a new output that does not overwrite them. */
  takeChunks(): Uint8Array[];
  /** Like {@link takeChunks}, but copies the output into one new array. */
  takeBytes(): Uint8Array;
  /**
   * Starts a new output at the start of the buffer. This overwrites chunks that were taken earlier.
   */
  reset(): void;
}

/** Makes a writer with no output yet. */
export const XdrWriter: {
  /** @param buffer The first buffer to write to. Output that does not fit goes to new buffers. */
  new (buffer?: Uint8Array): XdrWriter;
  readonly prototype: XdrWriter;
} = ChunkWriter;

type Write<T> = (writer: XdrWriter, value: T) => void;
