import { XdrError } from './error.js';

const MAX_DEPTH = 512;

// Codecs are synchronous, so one counter serves them all.
let depth = 0;

/**
 * Generated code calls this on entering a value of a recursive type.
 * @throws XdrError if the value is nested so deeply that it could overflow the stack.
 */
export function descend(type: string, offset: number): void {
  if (depth >= MAX_DEPTH) {
    throw new XdrError(type, offset, `nested more than ${MAX_DEPTH} levels deep`);
  }
  depth++;
}

/** Generated code calls this on leaving the value that {@link descend} entered. */
export function ascend(): void {
  depth--;
}
