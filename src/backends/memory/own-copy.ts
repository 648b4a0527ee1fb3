/** V8 copies a substring that is shorter than this, instead of pointing into the original. */
const SHORTEST_SLICE = 13;

/**
 * Copies a string. V8 keeps a whole path alive for as long as a name that was sliced from it, so
 * storing a copy of the name saves heap.
 */
export function ownCopy(text: string): string {
  return text.length < SHORTEST_SLICE ? text : (JSON.parse(JSON.stringify(text)) as string);
}
