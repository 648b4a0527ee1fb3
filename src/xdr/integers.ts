// The four integer types. Generated code calls these for a run of integers, and they are kept small
// so that V8 compiles them into it.

/** The name of an integer type. */
export type Integer = 'int' | 'uint' | 'hyper' | 'uhyper';

// V8 calls out for a DataView's 64-bit methods, but compiles a typed array's in line.
const unsigned = /* @__PURE__ */ new BigUint64Array(1);
const signed = /* @__PURE__ */ new BigInt64Array(unsigned.buffer);
const halves = /* @__PURE__ */ new Int32Array(unsigned.buffer);
const HIGH = /* @__PURE__ */ new Uint8Array(Uint16Array.of(1).buffer)[0] ?? 1;
const LOW = 1 - HIGH;

/** Whether the value fits an int. */
export function isInt(value: unknown): boolean {
  return typeof value === 'number' && (value | 0) === value;
}

/** Whether the value fits an unsigned int. */
export function isUint(value: unknown): boolean {
  return typeof value === 'number' && value >>> 0 === value;
}

/** Whether the value fits a hyper. */
export function isHyper(value: unknown): boolean {
  return typeof value === 'bigint' && BigInt.asIntN(64, value) === value;
}

/** Whether the value fits an unsigned hyper. */
export function isUhyper(value: unknown): boolean {
  return typeof value === 'bigint' && BigInt.asUintN(64, value) === value;
}

/** Stores a hyper, signed or not. */
export function setHyper(view: DataView, at: number, value: bigint): void {
  unsigned[0] = value;
  view.setInt32(at, halves[HIGH] ?? 0);
  view.setInt32(at + 4, halves[LOW] ?? 0);
}

/** Loads a hyper. */
export function getHyper(view: DataView, at: number): bigint {
  halves[HIGH] = view.getInt32(at);
  halves[LOW] = view.getInt32(at + 4);
  return signed[0] ?? 0n;
}

/** Loads an unsigned hyper. */
export function getUhyper(view: DataView, at: number): bigint {
  halves[HIGH] = view.getInt32(at);
  halves[LOW] = view.getInt32(at + 4);
  return unsigned[0] ?? 0n;
}
