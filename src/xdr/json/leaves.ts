// Converts the types that contain no others. Each function checks its input, and throws a `Misfit`.
import { isBytes } from '../checks.js';
import { isHyper, isInt, isUhyper, isUint } from '../integers.js';
import { decodeText, encodeText, textLength } from '../text.js';
import { describe, expected, listed, Misfit } from './error.js';
import { fromHex, toHex } from './hex.js';
import type { Bounds, Members } from './shape.js';

/** What differs between converting to JSON and converting from it. */
export interface Direction {
  /** JSON must have exactly the declared keys. A value may have more, as it may for `encode`. */
  readonly readsJson: boolean;
  hyper(input: unknown, type: 'hyper' | 'uhyper'): unknown;
  float(input: unknown, type: 'float' | 'double'): unknown;
  opaque(input: unknown, bounds: Bounds): unknown;
  string(input: unknown, bounds: Bounds): unknown;
  enum(input: unknown, members: Members): unknown;
}

const INTEGERS = {
  int: { fits: isInt, name: 'an integer from -2147483648 to 2147483647' },
  uint: { fits: isUint, name: 'an integer from 0 to 4294967295' },
  hyper: { fits: isHyper, name: 'an integer from -9223372036854775808 to 9223372036854775807' },
  uhyper: { fits: isUhyper, name: 'an integer from 0 to 18446744073709551615' },
};

const DECIMAL = /^(0|-?[1-9]\d{0,19})$/;
const LONE_SURROGATE = /[\ud800-\udfff]/u;
const SPECIAL_FLOATS: readonly unknown[] = ['NaN', 'Infinity', '-Infinity', '-0'];

export const TO_JSON: Direction = {
  readsJson: false,

  hyper(input, type) {
    if (INTEGERS[type].fits(input)) return String(input);
    throw expected(`${INTEGERS[type].name} as a bigint`, input);
  },

  float(input, type) {
    if (typeof input !== 'number') throw expected('a number', input);
    if (Object.is(input, -0)) return '-0';
    const onWire = rounded(input, type);
    return Number.isFinite(onWire) ? input : String(onWire);
  },

  opaque(input, bounds) {
    if (!isBytes(input)) throw expected('a Uint8Array', input);
    const bytes = input as Uint8Array;
    checkLength(bytes.length, bounds);
    return toHex(bytes);
  },

  string(input, bounds) {
    if (typeof input !== 'string') throw expected('a string', input);
    checkLength(textLength(input), bounds);
    if (!LONE_SURROGATE.test(input)) return input;
    const bytes = bytesOfText(input);
    // Escaped bytes can add up to valid UTF-8, and equal bytes must give equal JSON.
    const text = decodeText(bytes);
    return LONE_SURROGATE.test(text) ? { hex: toHex(bytes) } : text;
  },

  enum(input, members) {
    const name = Object.keys(members).find((key) => members[key] === input);
    if (name !== undefined) return name;
    throw expected(`one of ${listed([...new Set(Object.values(members))])}`, input);
  },
};

export const FROM_JSON: Direction = {
  readsJson: true,

  hyper(input, type) {
    if (Number.isInteger(input) && !Number.isSafeInteger(input)) {
      throw new Misfit('a number this large may have lost digits; write it as a decimal string');
    }
    const isWhole = typeof input === 'string' ? DECIMAL.test(input) : Number.isInteger(input);
    const value = isWhole ? BigInt(input as string | number) : undefined;
    if (INTEGERS[type].fits(value)) return value;
    throw expected(`${INTEGERS[type].name} as a decimal string`, input);
  },

  float(input, type) {
    if (SPECIAL_FLOATS.includes(input)) return Number(input);
    if (typeof input !== 'number' || Number.isNaN(input)) {
      throw expected('a number, "NaN", "Infinity", "-Infinity" or "-0"', input);
    }
    if (Number.isFinite(rounded(input, type))) return input;
    throw new Misfit(`the number is too large for a ${type}`);
  },

  opaque(input, bounds) {
    const bytes = fromHex(input);
    checkLength(bytes.length, bounds);
    return bytes;
  },

  string(input, bounds) {
    const text = textOfJson(input);
    checkLength(textLength(text), bounds);
    return text;
  },

  enum(input, members) {
    if (typeof input === 'string' && hasKey(members, input)) return members[input];
    throw expected(`one of the names ${listed(Object.keys(members))}`, input);
  },
};

/** Checks an int or an unsigned int, which is the same in both forms. */
export function integer(input: unknown, type: 'int' | 'uint'): number {
  if (!INTEGERS[type].fits(input)) throw expected(INTEGERS[type].name, input);
  // An integer has no negative zero.
  return input === 0 ? 0 : (input as number);
}

/** Checks the number of an array's items, or of a string's or an opaque's bytes. */
export function checkLength(actual: number, { length, max }: Bounds): void {
  if (length !== undefined && actual !== length) {
    throw new Misfit(`the length is ${actual}, but must be ${length}`);
  }
  if (max !== undefined && actual > max) {
    throw new Misfit(`the length ${actual} is more than the bound of ${max}`);
  }
}

export function isRecord(input: unknown): input is Record<string, unknown> {
  return typeof input === 'object' && input !== null && !Array.isArray(input);
}

export function hasKey(object: object, key: string): boolean {
  return Object.prototype.hasOwnProperty.call(object, key);
}

function rounded(value: number, type: 'float' | 'double'): number {
  return type === 'float' ? Math.fround(value) : value;
}

function bytesOfText(text: string): Uint8Array {
  try {
    return encodeText(text);
  } catch (error) {
    throw new Misfit((error as RangeError).message);
  }
}

function textOfJson(input: unknown): string {
  if (typeof input === 'string') {
    const surrogate = LONE_SURROGATE.exec(input)?.[0];
    if (surrogate === undefined) return input;
    throw new Misfit(
      `the lone surrogate ${describe(surrogate)} is not text; write bytes as { "hex": "..." }`,
    );
  }
  if (isRecord(input) && hasKey(input, 'hex') && Object.keys(input).length === 1) {
    return decodeText(fromHex(input['hex']));
  }
  throw expected('a string, or an object with only the key "hex"', input);
}
