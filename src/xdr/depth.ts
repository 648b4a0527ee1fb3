import { XdrError } from './error.js';

const MAX_DEPTH = 512;

// Codecs are synchronous, so one counter serves them all.
let depth = 0;

/** Enters a value of a recursive type, refusing one that would exhaust the stack. */
export function descend(type: string, offset: number): void {
  if (depth >= MAX_DEPTH) {
    throw new XdrError(type, offset, `nested more than ${MAX_DEPTH} levels deep`);
  }
  depth++;
}

/** Leaves the value that {@link descend} entered. */
export function ascend(): void {
  depth--;
}
