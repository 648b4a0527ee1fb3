// A back end written in JavaScript can return anything. These functions convert the results whose
// meaning is clear, and explain what is wrong with the others.
import { isAnyArrayBuffer } from 'node:util/types';
import { encodeText } from '../../xdr/index.js';
import type { Timestamp } from '../attributes.js';
import { fromMilliseconds, toTimestamp } from '../time.js';

/**
 * Converts a time that `stat` gave. Returns undefined, so that the default applies, if the time is
 * missing or unreadable, or is the number 0, which back ends use as a placeholder.
 */
export function timeOf(
  time: Date | Timestamp | number | string | undefined,
): Timestamp | undefined {
  if (!time) return undefined;
  if (typeof time === 'object') return toTimestamp(time);
  const ms = typeof time === 'string' ? Date.parse(time) : time;
  return Number.isFinite(ms) ? fromMilliseconds(ms) : undefined;
}

/** Converts the result of `readFile` to bytes, which may share the back end's own memory. */
export function bytesOf(result: unknown, path: string): Uint8Array {
  if (typeof result === 'string') return encodeText(result);
  if (result instanceof Uint8Array) return result;
  if (isAnyArrayBuffer(result)) return new Uint8Array(result);
  if (ArrayBuffer.isView(result))
    return new Uint8Array(result.buffer, result.byteOffset, result.byteLength);
  if (Array.isArray(result) && result.every((byte) => typeof byte === 'number'))
    return Uint8Array.from(result);
  throw new TypeError(
    `readFile('${path}') must give the file's contents as a Uint8Array, an ArrayBuffer or a string`,
  );
}
