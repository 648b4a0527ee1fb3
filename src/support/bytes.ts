export const KIB = 1024;
export const MIB = 1024 * KIB;

export const NO_BYTES = new Uint8Array(0);

/**
 * Compares two arrays. Use it for short ones, where a loop is faster than calling Buffer.compare.
 */
export function sameBytes(a: Uint8Array, b: Uint8Array): boolean {
  if (a.length !== b.length) return false;
  for (let index = 0; index < a.length; index++) if (a[index] !== b[index]) return false;
  return true;
}

/**
 * glibc starts a large allocation 16 bytes into a page, so 48 more bytes reach the next cache line.
 * On AMD processors the kernel copies to such an aligned address faster: large reads from a host
 * folder gain about a fifth. Elsewhere the offset does no harm.
 */
const TO_CACHE_LINE = 48;

/** Allocates bytes without zeroing them, so they may hold old data of this process. */
export function uninitializedBytes(length: number): Uint8Array {
  const skipped = length >= 64 * KIB ? TO_CACHE_LINE : 0;
  return new Uint8Array(Buffer.allocUnsafeSlow(skipped + length).buffer, skipped, length);
}
