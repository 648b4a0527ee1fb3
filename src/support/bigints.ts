// V8 makes a slow call into its runtime to convert a bigint to a number, or to hash a bigint.
// Passing the value through a typed array avoids that call.

const whole = new BigUint64Array(1);
const halves = new Uint32Array(whole.buffer);

/** The indexes of a 64-bit integer's halves, in this machine's byte order. */
const HIGH = new Uint8Array(Uint16Array.of(1).buffer)[0] ?? 1;
const LOW = 1 - HIGH;

/** A faster `Number(value)`, for an unsigned 64-bit value. */
export function toNumber(value: bigint): number {
  whole[0] = value;
  const high = halves[HIGH] ?? 0;
  const low = halves[LOW] ?? 0;
  return high === 0 ? low : high * 2 ** 32 + low;
}

/** A Map key for a 64-bit id. Different ids always have different keys. */
export type IdKey = number | bigint;

/**
 * Returns the key of an unsigned 64-bit id. Most ids fit 32 bits and become numbers, which hash
 * faster.
 */
export function keyOfId(id: bigint): IdKey {
  whole[0] = id;
  return halves[HIGH] === 0 ? (halves[LOW] ?? 0) | 0 : id;
}
