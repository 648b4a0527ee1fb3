import type { Location, Source } from '../source.js';

/** A line that starts with `%`. A backslash at its end continues it on the next line. */
const C_LINE = /(?<![^\n])([^\S\n]*)(%(?:\\\n|[^\n])*)/g;

/** A file without its `%` lines, which rpcgen copies into its C output. */
export interface WithoutCLines {
  /** Each such line is replaced by its `%` and spaces, so all offsets stay the same. */
  readonly text: string;
  /** The locations of the removed lines, by the offset of their `%`. */
  readonly lines: ReadonlyMap<number, Location>;
}

/** This must run before the lexer, because a `/*` in a `%` line does not open a comment. */
export function blankCLines(source: Source): WithoutCLines {
  const lines = new Map<number, Location>();
  const text = source.text.replace(C_LINE, (_, indent: string, line: string, start: number) => {
    const offset = start + indent.length;
    lines.set(offset, { source, offset, length: line.length });
    return `${indent}%${' '.repeat(line.length - 1)}`;
  });
  return { text, lines };
}
