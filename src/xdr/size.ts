// These functions do not know which field they measure. If one throws, the codec's `size` finds the
// field, and throws an error that names it.
import { isArray, isBytes, wrongType } from './checks.js';
import { textLength } from './text.js';

/** The maximum length of a declaration that states none, such as `opaque data<>`. */
export const UNBOUNDED = 0xffffffff;

/** Rounds a length up to XDR's unit of four bytes (RFC 4506 §3). */
export function padded(length: number): number {
  return length + (-length & 3);
}

/** The encoded size of a variable-length opaque. */
export function opaqueSize(bytes: Uint8Array): number {
  if (!isBytes(bytes)) throw wrongType('a Uint8Array', bytes, 'opaque', 0);
  return 4 + padded(bytes.length);
}

/** The encoded size of a string. */
export function stringSize(text: string): number {
  if (typeof text !== 'string') throw wrongType('a string', text, 'string', 0);
  return 4 + padded(textLength(text));
}

/** The length of an array, for generated code. */
export function itemCount(items: readonly unknown[]): number {
  if (!isArray(items)) throw wrongType('an array', items, 'array', 0);
  return items.length;
}

/** Whether an optional value is null, for generated code. It refuses a value that is missing. */
export function isAbsent(value: unknown): value is null {
  if (value === undefined) throw wrongType('a value or null', value, 'optional', 0);
  return value === null;
}

/** The encoded sizes of the items, added up. */
export function totalSize<T>(items: readonly T[], size: (item: T) => number): number {
  if (!isArray(items)) throw wrongType('an array', items, 'array', 0);
  let total = 0;
  for (const item of items) total += size(item);
  return total;
}

/** The encoded size of a linked list: a flag before each item, and one at the end. */
export function listSize<T>(items: readonly T[], size: (item: T) => number): number {
  return 4 + 4 * itemCount(items) + totalSize(items, size);
}
