// Derives an object's id and generation from the path at which the object was first seen. After a
// restart, the adapter can then find the path from a handle alone, without any stored state.
import { hashText } from '../../support/hash.js';

/**
 * An id has two parts. The low 40 bits are the key, which is a hash of the path. The 13 bits above
 * are the salt, which distinguishes objects that have had the same path.
 */
export const KEYS = 2 ** 40;
export const SALTS = 2 ** 13;
/** How many bits of a generation hold the hashes of the parent directories' names. */
const HINT_BITS = 48;

/** Hashes a path. The key is at least 2, because 0 is not a valid id and the root has id 1. */
export function keyOfPath(path: string): number {
  return Math.max(2, (hashText(path, 3) >>> 24) * 2 ** 32 + hashText(path, 4));
}

export function idOf(key: number, salt: number): number {
  return (salt % SALTS) * KEYS + key;
}

export function splitId(id: number): { key: number; salt: number } {
  return { key: id % KEYS, salt: Math.floor(id / KEYS) };
}

/**
 * Builds the generation of the object at a path. From the highest bit down, it holds:
 * - 8 bits: the number of directories between the root and the object.
 * - 48 bits: a short hash (a hint) of the name of each of those directories.
 * - 8 bits: a hash of the object's own name.
 */
export function generationOf(directories: readonly string[], name: string): bigint {
  const depth = Math.min(directories.length, 0xff);
  let hints = 0;
  directories.slice(0, HINT_BITS).forEach((directory, level) => {
    hints += hintOf(directory, depth) * 2 ** (level * bitsPerLevel(depth));
  });
  return (BigInt(depth) << 56n) | (BigInt(hints) << 8n) | BigInt(hashText(name, 6) & 0xff);
}

/** Decodes a generation into hints that guide the search for its object. */
export class PathHints {
  readonly depth: number;
  readonly #hints: number;

  constructor(generation: bigint) {
    this.depth = Number(generation >> 56n);
    this.#hints = Number(BigInt.asUintN(HINT_BITS, generation >> 8n));
  }

  /** Whether a directory with this name, `level` steps below the root, may contain the object. */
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
