import type { XdrReader } from '../xdr/index.js';

/** The check of the `strict` option. It throws if a message goes on after its last value. */
export function requireEnd({ remaining }: XdrReader, part: 'arguments' | 'result'): void {
  if (remaining === 0) return;
  const count = remaining === 1 ? '1 byte is' : `${remaining} bytes are`;
  throw new RangeError(
    `${count} left over after the ${part}; the two sides may have different .x files`,
  );
}
