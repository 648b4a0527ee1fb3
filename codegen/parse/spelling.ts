import type { IToken } from 'chevrotain';
import type { Scalar } from '../syntax.js';

/** How RFC 4506 spells each scalar. */
export const SCALAR_SPELLINGS: Readonly<Record<Scalar, string>> = {
  int: 'int',
  uint: 'unsigned int',
  hyper: 'hyper',
  uhyper: 'unsigned hyper',
  float: 'float',
  double: 'double',
  bool: 'bool',
};

/** Writes a declaration on one line. The body of an inline type becomes `{ ... }`. */
export function spell(tokens: readonly IToken[]): string {
  let text = '';
  let previous = '';
  let braces = 0;
  let isInBound = false;
  for (const { image } of tokens) {
    if (image === '}') braces--;
    if (braces === 0) {
      const joinsPrevious =
        /^[<>[\]),]$/.test(image) || (image === '(' && opensArguments(previous, isInBound));
      const isJoined = /^[<[(]?$/.test(previous) || (previous === '*' && !isInBound);
      text += joinsPrevious || isJoined ? image : ` ${image}`;
      if (/^[<>[\]]$/.test(image)) isInBound = image === '<' || image === '[';
      previous = image;
    }
    if (image === '{' && braces++ === 0) text += ' ...';
  }
  return text;
}

/** Whether a `(` after the token `previous` starts the arguments of a procedure. */
function opensArguments(previous: string, isInBound: boolean): boolean {
  return !isInBound && previous !== 'switch';
}
