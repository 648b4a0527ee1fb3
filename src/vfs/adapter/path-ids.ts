// A path-level object's id and generation are made from the path at which it was first seen, so
// that its handle can be led back there after a restart, with nothing stored.
import { hashText } from '../../support/hash.js';

/** An id is a salt above a key. The salt tells apart the objects that have had one path. */
const KEYS = 2 ** 40;
export const SALTS = 2 ** 13;
const HINT_BITS = 48;

export function keyOfPath(path: string): number {
  return Math.max(2, (hashText(path, 3) >>> 24) * 2 ** 32 + hashText(path, 4));
}

export function idOf(key: number, salt: number): number {
  return (salt % SALTS) * KEYS + key;
}

export function splitId(id: number): { key: number; salt: number } {
  return { key: id % KEYS, salt: Math.floor(id / KEYS) };
}

/** From the top: the number of directories above the object, a few bits of each, then its name. */
export function generationOf(directories: readonly string[], name: string): bigint {
  const depth = Math.min(directories.length, 0xff);
  let hints = 0;
  directories.slice(0, HINT_BITS).forEach((directory, level) => {
    hints += hintOf(directory, depth) * 2 ** (level * bitsPerLevel(depth));
  });
  return (BigInt(depth) << 56n) | (BigInt(hints) << 8n) | BigInt(hashText(name, 6) & 0xff);
}

/** Reads a generation as directions to its object. */
export class Directions {
  readonly depth: number;
  readonly #hints: number;

  constructor(generation: bigint) {
    this.depth = Number(generation >> 56n);
    this.#hints = Number(BigInt.asUintN(HINT_BITS, generation >> 8n));
  }

  /** Whether a directory of this name, so many levels down, may lie on the way. */
  mayLeadThrough(name: string, level: number): boolean {
    const bits = bitsPerLevel(this.depth);
    return (
      level >= HINT_BITS ||
      Math.floor(this.#hints / 2 ** (level * bits)) % 2 ** bits === hintOf(name, this.depth)
    );
  }
}

function bitsPerLevel(depth: number): number {
  return Math.max(1, Math.min(24, Math.floor(HINT_BITS / depth)));
}

function hintOf(name: string, depth: number): number {
  return hashText(name, 5) % 2 ** bitsPerLevel(depth);
}
