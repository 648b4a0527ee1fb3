// The steps that every way to decode an input shares. `name` is the type's name, for errors.
import { isBytes, wrongType } from './checks.js';
import { XdrError } from './error.js';
import { XdrReader, type ReadOptions } from './reader.js';

/** Makes a reader for an input that a caller gave. */
export function openReader(name: string, bytes: Uint8Array, options?: ReadOptions): XdrReader {
  if (!isBytes(bytes)) throw wrongType('a Uint8Array to decode', bytes, name, 0);
  return new XdrReader(bytes, options);
}

/** Reads one value, and refuses any bytes that follow it. */
export function readWhole<T>(name: string, read: (reader: XdrReader) => T, reader: XdrReader): T {
  const value = read(reader);
  if (reader.remaining === 0) return value;
  throw new XdrError(name, reader.offset, `${reader.remaining} bytes follow the value`);
}
