import type { Location, Source } from '../source.js';

/** A `%` line runs on over each backslash that ends it. */
const C_LINE = /^([^\S\n]*)(%(?:\\\n|[^\n])*)/gm;

/** The text of a source with its `%` lines, which are meant for C, taken out. */
export interface WithoutCLines {
  /** Offsets are unchanged: of each such line only the `%` is left, and spaces. */
  readonly text: string;
  /** The lines, by the offset of their `%`. */
  readonly lines: ReadonlyMap<number, Location>;
}

/** This comes before any search for comments, because `%/*` opens none. */
export function blankCLines(source: Source): WithoutCLines {
  const lines = new Map<number, Location>();
  const text = source.text.replace(C_LINE, (_, indent: string, line: string, start: number) => {
    const offset = start + indent.length;
    lines.set(offset, { source, offset, length: line.length });
    return `${indent}%${' '.repeat(line.length - 1)}`;
  });
  return { text, lines };
}
