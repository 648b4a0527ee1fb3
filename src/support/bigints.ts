// V8 leaves compiled code to turn a bigint into a number, or to hash one. A typed array spares that.

const whole = new BigUint64Array(1);
const halves = new Uint32Array(whole.buffer);

/** The indexes of a 64-bit integer's halves, in this machine's order. */
const HIGH = new Uint8Array(Uint16Array.of(1).buffer)[0] ?? 1;
const LOW = 1 - HIGH;

/** `Number(value)`, for a value from 0 to under 2^64. */
export function toNumber(value: bigint): number {
  whole[0] = value;
  const high = halves[HIGH] ?? 0;
  const low = halves[LOW] ?? 0;
  return high === 0 ? low : high * 2 ** 32 + low;
}

/** Stands for an id in a Map. No two ids have the same. */
export type IdKey = number | bigint;

/** For an id from 0 to under 2^64. Most are small, and become small integers. */
export function keyOfId(id: bigint): IdKey {
  whole[0] = id;
  return halves[HIGH] === 0 ? (halves[LOW] ?? 0) | 0 : id;
}
