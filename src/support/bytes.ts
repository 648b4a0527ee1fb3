export const KIB = 1024;
export const MIB = 1024 * KIB;

export const NO_BYTES = new Uint8Array(0);

/** For short arrays, where a loop is quicker than a call of Buffer.compare. */
export function sameBytes(a: Uint8Array, b: Uint8Array): boolean {
  if (a.length !== b.length) return false;
  for (let index = 0; index < a.length; index++) if (a[index] !== b[index]) return false;
  return true;
}

/**
 * A large allocation starts 16 bytes into a page. On AMD's Zen 3, a read from a file to such an
 * address takes five times as long as one to the start of the next cache line.
 */
const TO_CACHE_LINE = 48;

/** New bytes that are not zeroed. */
export function uninitializedBytes(length: number): Uint8Array {
  const skipped = length >= 64 * KIB ? TO_CACHE_LINE : 0;
  return new Uint8Array(Buffer.allocUnsafeSlow(skipped + length).buffer, skipped, length);
}
