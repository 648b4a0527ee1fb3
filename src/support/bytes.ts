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

/** Allocates bytes without zeroing them, so they may hold old data of this process. */
export function uninitializedBytes(length: number): Uint8Array {
  return new Uint8Array(Buffer.allocUnsafeSlow(length).buffer, 0, length);
}
