/** V8 copies shorter parts of a string by itself. */
const SHORTEST_SLICE = 13;

/** A name that was cut from a path would keep the whole path in the heap, and a copy does not. */
export function ownCopy(text: string): string {
  return text.length < SHORTEST_SLICE ? text : (JSON.parse(JSON.stringify(text)) as string);
}
