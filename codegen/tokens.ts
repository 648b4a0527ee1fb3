import { createToken, Lexer, type IToken, type TokenType } from 'chevrotain';
import type { Location } from './source.js';

/** A token that knows its file, and the comments beside it. */
export interface Token extends IToken {
  at: Location;
  commentBefore?: string;
  commentAfter?: string;
}

const category = (name: string, label: string, categories: TokenType[] = []): TokenType =>
  createToken({ name, label, categories, pattern: Lexer.NA });

/** Any word, even a keyword. A macro may have any word as its name. */
export const Word = category('Word', 'a word');
/** A word that is not reserved, and so may name a type, a field or a constant. */
export const Name = category('Name', 'a name', [Word]);
/** An operator that may stand in `<...>` without parentheses. */
export const Arithmetic = category('Arithmetic', 'an operator');
export const Comparison = category('Comparison', 'a comparison');
export const Prefix = category('Prefix', 'a sign');

const Identifier = createToken({ name: 'Identifier', pattern: /[A-Za-z_]\w*/, categories: Name });

const keyword = (word: string, kind = Word): TokenType =>
  createToken({
    name: word,
    label: `'${word}'`,
    pattern: word,
    longer_alt: Identifier,
    categories: kind,
  });

export const keywords = {
  bool: keyword('bool'),
  case: keyword('case'),
  char: keyword('char'),
  const: keyword('const'),
  default: keyword('default'),
  double: keyword('double'),
  enum: keyword('enum'),
  float: keyword('float'),
  hyper: keyword('hyper'),
  int: keyword('int'),
  long: keyword('long'),
  opaque: keyword('opaque'),
  quadruple: keyword('quadruple'),
  short: keyword('short'),
  signed: keyword('signed'),
  string: keyword('string'),
  struct: keyword('struct'),
  switch: keyword('switch'),
  typedef: keyword('typedef'),
  union: keyword('union'),
  unsigned: keyword('unsigned'),
  void: keyword('void'),
  // RFC 4506 does not reserve these two, and files with no program use them as names.
  program: keyword('program', Name),
  version: keyword('version', Name),
};

const sign = (text: string, ...categories: TokenType[]): TokenType =>
  createToken({ name: text, label: `'${text}'`, pattern: text, categories });

export const signs = {
  '{': sign('{'),
  '}': sign('}'),
  '(': sign('('),
  ')': sign(')'),
  '[': sign('['),
  ']': sign(']'),
  '<': sign('<', Comparison),
  '>': sign('>', Comparison),
  '*': sign('*', Arithmetic),
  '=': sign('='),
  ';': sign(';'),
  ':': sign(':'),
  ',': sign(','),
  '?': sign('?'),
};

export const NumberLiteral = createToken({ name: 'Number', label: 'a number', pattern: /\d\w*/ });
export const StringLiteral = createToken({
  name: 'String',
  label: 'a string',
  pattern: /"(?:[^"\\\n]|\\.)*"/,
});

// As in C, only a line feed ends a `//` comment. A `.` in the pattern would also stop at U+2028.
export const Comment = createToken({
  name: 'Comment',
  pattern: /\/\*[^]*?(?:\*\/|(?![^]))|\/\/[^\n]*/,
});
export const Directive = createToken({
  name: 'Directive',
  pattern: /#(?:\\\n|\/\/[^\n]*|\/\*[^]*?(?:\*\/|(?![^]))|[^\n])*/,
});
/** A character that belongs to no token. It is an error unless an `#if` skips it. */
export const Stray = createToken({ name: 'Stray', pattern: /[^]/ });

export const vocabulary: TokenType[] = [
  createToken({ name: 'Space', pattern: /(?:\s|\\\n)+/, group: Lexer.SKIPPED }),
  Comment,
  Directive,
  NumberLiteral,
  StringLiteral,
  ...Object.values(keywords),
  Identifier,
  createToken({ name: 'Binary', pattern: /<<|>>|&&|\|\||[/%&|^]/, categories: Arithmetic }),
  createToken({ name: 'Equality', pattern: /[<>=!]=/, categories: Comparison }),
  createToken({ name: 'PlusMinus', pattern: /[-+]/, categories: [Arithmetic, Prefix] }),
  createToken({ name: 'Not', pattern: /[~!]/, categories: Prefix }),
  ...Object.values(signs),
  Stray,
  Word,
  Name,
  Arithmetic,
  Comparison,
  Prefix,
];

const lexer = new Lexer(vocabulary, { positionTracking: 'onlyOffset', safeMode: true });

/** Splits text into tokens, comments included. `start` is the text's position in its file. */
export function tokenize(text: string, start: Pick<Location, 'source' | 'offset'>): Token[] {
  return lexer.tokenize(text).tokens.map((token) =>
    Object.assign(token, {
      at: {
        source: start.source,
        offset: start.offset + token.startOffset,
        length: token.image.length,
      },
    }),
  );
}
