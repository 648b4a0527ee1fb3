// A declaration takes only one `*`, `[...]` or `<...>` (RFC 4506 §6.3). A second needs a typedef.
import type { Token } from '../tokens.js';
import { spell } from './spelling.js';

const BOUNDARY = /^([;{}:]|typedef)$/;
const BRACKETS = /<[^<>]*>|\[[^[\]]*\]/g;
const DECLARATION = /^([\w ]+) (\**)(\w+)([<[].*)?$/;

/** If a syntax error at `token` comes from nesting, this returns a message with the typedef. */
export function nestingHint(token: Token, input: readonly Token[]): string | undefined {
  if (!/^[*<[]$/.test(token.image)) return undefined;
  let start = input.indexOf(token);
  let end = start;
  while (start > 0 && !BOUNDARY.test(input[start - 1]?.image ?? '')) start--;
  while (end < input.length && !BOUNDARY.test(input[end]?.image ?? '')) end++;
  const text = spell(input.slice(start, end));

  if (/^(string|opaque)[<[]/.test(text) && !text.includes('(')) {
    return "a bound follows the name, as in 'string name<N>'; an optional or an array of such a type needs a typedef";
  }
  const [, type, stars = '', name = '', rest = ''] = DECLARATION.exec(text) ?? [];
  const brackets = [...(rest.match(BRACKETS) ?? [])];
  const levels = stars.length + brackets.length;
  if (!type || levels < 2 || brackets.join('') !== rest) return undefined;
  const problem = "a declaration takes only one '*', '[]' or '<>'";
  const [first = '', second = ''] = brackets;
  const isBytes = type === 'string' || type === 'opaque';
  const advice = (inner: string, outer: string): string => typedefAdvice(type, name, inner, outer);

  if (levels > 2 || (isBytes && !first) || (type === 'string' && !rest.includes('<'))) {
    return `${problem}; give each inner type a name with a typedef`;
  }
  if (!first) return `${problem}; write ${advice('*', '*')}`;
  if (stars && isBytes) return optionalBytesProblem(type, name, first);
  if (stars) {
    return `${problem}; for an optional array, write ${advice(first, '*')}; for an array of optionals, write ${advice('*', first)}`;
  }
  // A string cannot have a fixed length, and C reads `a[2][3]` as two arrays of three.
  const isOuterFirst = first.startsWith('[') && (type === 'string' || second.startsWith('['));
  if (isOuterFirst) return `${problem}; write ${advice(second, first)}`;
  if (type === 'string' && (second === '<>' || second === first || second.startsWith('['))) {
    return `${problem}; for an array of strings, write ${advice(first, second)}`;
  }
  return `${problem}; if ${second} counts the items, write ${advice(first, second)}; if ${first} does, write ${advice(second, first)}`;
}

export function optionalBytesProblem(type: string, name: string, bound: string): string {
  return `an optional ${type} needs a typedef: write ${typedefAdvice(type, name, bound, '*')}`;
}

/** The two declarations that give `name` the shape `outer` around items of the shape `inner`. */
export function typedefAdvice(type: string, name: string, inner: string, outer: string): string {
  const declare = (of: string, declared: string, shape: string): string =>
    shape === '*' ? `${of} *${declared}` : `${of} ${declared}${shape}`;
  const item = `${name}_item`;
  return `'typedef ${declare(type, item, inner)};' and then '${declare(item, name, outer)}'`;
}
