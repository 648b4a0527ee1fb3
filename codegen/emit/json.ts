import type { Paragraph } from './statements.js';

/** Emits, for each type of a module, the functions to and from its JSON form. */
export function emitJson(): Paragraph[] {
  return [];
}
