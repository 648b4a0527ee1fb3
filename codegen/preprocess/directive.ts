import type { Location } from '../source.js';
import { Comment, tokenize, type Token } from '../tokens.js';

/** A line such as `#define A 1`, taken apart. */
export interface DirectiveLine {
  readonly name: string;
  readonly operands: Token[];
  /** What follows the name, as written. */
  readonly text: string;
  readonly at: Location;
}

/** Reads a line that starts with `#`, or with `%#`. Any other has the name ''. */
export function readDirective(line: string, at: Location): DirectiveLine {
  const [head = '', name = ''] = /^%?\s*#[ \t]*(\w*)/.exec(line) ?? [];
  const text = head && line.slice(head.length);
  const tokens = tokenize(text, { source: at.source, offset: at.offset + head.length });
  const operands = tokens.filter((token) => token.tokenType !== Comment);
  return { name, operands, text: text.trim(), at: { ...at, length: head.length } };
}

/** Whether a `#define` has parameters: a parenthesis right after its name. */
export function definesFunction({ operands: [name, next] }: DirectiveLine): boolean {
  return next?.image === '(' && next.at.offset === (name ? name.at.offset + name.at.length : -1);
}
