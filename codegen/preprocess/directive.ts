import type { Location } from '../source.js';
import { Comment, tokenize, type Token } from '../tokens.js';

/** A line such as `#define A 1`, split into its parts. */
export interface DirectiveLine {
  readonly name: string;
  readonly operands: Token[];
  /** What follows the name, as written. */
  readonly text: string;
  readonly at: Location;
}

/** Reads a line that starts with `#`, or with `%#`. For any other line, the name is ''. */
export function readDirective(line: string, at: Location): DirectiveLine {
  const [head = '', name = ''] = /^%?\s*#[ \t]*(\w*)/.exec(line) ?? [];
  const text = head ? line.slice(head.length) : '';
  const tokens = tokenize(text, { source: at.source, offset: at.offset + head.length });
  const operands = tokens.filter((token) => token.tokenType !== Comment);
  return { name, operands, text: text.trim(), at: { ...at, length: head.length } };
}

/** Whether a `#define` has parameters. It does if a `(` follows its name with no space. */
export function definesFunction({ operands: [name, next] }: DirectiveLine): boolean {
  if (!name || next?.image !== '(') return false;
  return next.at.offset === name.at.offset + name.at.length;
}
