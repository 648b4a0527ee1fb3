import { decodeText } from '../text.js';
import { describe, expected, Misfit } from './error.js';

const DIGITS = '0123456789abcdef';

export function toHex(bytes: Uint8Array): string {
  // Appending to a string would take many times the memory, for an opaque of megabytes.
  const codes = new Uint8Array(2 * bytes.length);
  bytes.forEach((byte, index) => {
    codes[2 * index] = DIGITS.charCodeAt(byte >> 4);
    codes[2 * index + 1] = DIGITS.charCodeAt(byte & 0xf);
  });
  return decodeText(codes);
}

export function fromHex(input: unknown): Uint8Array {
  if (typeof input !== 'string') throw expected('a string of hex digits', input);
  const stray = /[^0-9a-fA-F]/u.exec(input);
  if (stray) {
    throw new Misfit(`character ${stray.index + 1}, ${describe(stray[0])}, is not a hex digit`);
  }
  if (input.length % 2 !== 0) throw new Misfit(`the number of hex digits is odd (${input.length})`);
  const bytes = new Uint8Array(input.length / 2);
  for (let index = 0; index < bytes.length; index++) {
    bytes[index] = Number.parseInt(input.slice(2 * index, 2 * index + 2), 16);
  }
  return bytes;
}
