// Checks, stores and loads XDR's four integer types. Generated code calls these functions for
// consecutive integer fields. They are kept small so that V8 inlines them.

/** The name of an integer type. */
export type Integer = 'int' | 'uint' | 'hyper' | 'uhyper';

// V8 inlines access to a 64-bit typed array, but makes a slow call for a DataView's 64-bit methods.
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

/** Stores a signed or unsigned 64-bit integer at an index of the view. */
export function setHyper(view: DataView, at: number, value: bigint): void {
  unsigned[0] = value;
  view.setInt32(at, halves[HIGH] ?? 0);
  view.setInt32(at + 4, halves[LOW] ?? 0);
}

/** Loads a signed 64-bit integer from an index of the view. */
export function getHyper(view: DataView, at: number): bigint {
  halves[HIGH] = view.getInt32(at);
  halves[LOW] = view.getInt32(at + 4);
  return signed[0] ?? 0n;
}

/** Loads an unsigned 64-bit integer from an index of the view. */
export function getUhyper(view: DataView, at: number): bigint {
  halves[HIGH] = view.getInt32(at);
  halves[LOW] = view.getInt32(at + 4);
  return unsigned[0] ?? 0n;
}
