// Advice that comes with an error. None of it may lead to other bytes than the file's author meant.
import { optionalBytesProblem, typedefAdvice } from '../parse/nesting-hint.js';
import type { Declaration } from '../syntax.js';
import { typoHint } from '../typos.js';
import { BUILTIN_SCALARS } from './builtins.js';

const TYPE_WORDS = 'int unsigned hyper float double bool opaque string struct union enum'.split(
  ' ',
);

/** Names from other languages that state their size and sign, in lower case and without `_`. */
const FOREIGN_SPELLINGS: readonly (readonly [RegExp, string])[] = [
  [/^(i|s|s?int)32t?$/, 'int'],
  [/^(u|uint|unsigned)32t?$/, 'unsigned int'],
  [/^((i|s|s?int)64|s?longlong|llong)t?$/, 'hyper'],
  [/^((u|uint|unsigned)64|ulonglong|ullong|uhyper|uquad)t?$/, 'unsigned hyper'],
  [/^(f|float)32t?$/, 'float'],
  [/^(f|float)64t?$/, 'double'],
  [/^booleant?$/, 'bool'],
];

/** What follows "unknown type 'name'". `known` lists the types that the files define. */
export function unknownTypeHint(name: string, known: readonly string[]): string {
  const plain = name.toLowerCase().replaceAll('_', '');
  const standard = FOREIGN_SPELLINGS.find(([pattern]) => pattern.test(plain))?.[1];
  if (standard) return `; did you mean '${standard}'?`;
  return (
    typoHint(name, [...known, ...TYPE_WORDS, ...BUILTIN_SCALARS.keys()]) ||
    '; if another .x file defines it, name the files together'
  );
}

/** The error for a string or an opaque in a shape that XDR does not have. */
export function shapeProblem({ name: declared, type, shape }: Declaration): string | undefined {
  if (type.kind !== 'string' && type.kind !== 'opaque') return undefined;
  const name = declared || 'value';
  if (shape.kind === 'optional') {
    const problem = optionalBytesProblem(type.kind, name, '<>');
    return type.kind === 'opaque'
      ? `${problem}; for a fixed length, put [N] in place of <>`
      : problem;
  }
  if (type.kind === 'opaque' && shape.kind === 'plain') {
    return `an opaque needs a size: 'opaque ${name}[N]' for exactly N bytes, or 'opaque ${name}<N>' for a length and up to N bytes`;
  }
  if (type.kind === 'string' && shape.kind === 'fixed') {
    return `a string is declared as 'string ${name}<N>', which sends its length first; for exactly N bytes, write 'opaque ${name}[N]'; for N strings, write ${typedefAdvice('string', name, '<>', '[N]')}`;
  }
  return undefined;
}
