import { textLength } from './text.js';

/** The maximum length of a declaration that states none, such as `opaque data<>`. */
export const UNBOUNDED = 0xffffffff;

/** Rounds a length up to XDR's unit of four bytes (RFC 4506 §3). */
export function padded(length: number): number {
  return length + (-length & 3);
}

/** The encoded size of a variable-length opaque. */
export function opaqueSize(bytes: Uint8Array): number {
  return 4 + padded(bytes.length);
}

/** The encoded size of a string. */
export function stringSize(text: string): number {
  return 4 + padded(textLength(text));
}

/** The encoded sizes of the items, added up. */
export function totalSize<T>(items: readonly T[], size: (item: T) => number): number {
  let total = 0;
  for (const item of items) total += size(item);
  return total;
}

/** The encoded size of a linked list: a flag before each item, and one at the end. */
export function listSize<T>(items: readonly T[], size: (item: T) => number): number {
  return 4 + 4 * items.length + totalSize(items, size);
}
