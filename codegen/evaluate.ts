import type { Diagnostics } from './diagnostics.js';
import type { Expression } from './syntax.js';
import { NumberLiteral, StringLiteral, type Token } from './tokens.js';

export type ConstantValue = bigint | string;

const truth = (holds: boolean): bigint => (holds ? 1n : 0n);

const UNARY: Record<string, (a: bigint) => bigint> = {
  '-': (a) => -a,
  '+': (a) => a,
  '~': (a) => ~a,
  '!': (a) => truth(a === 0n),
};

/** C's binary operators. An operator with a higher precedence binds more tightly. */
export const BINARY: Record<string, [precedence: number, (a: bigint, b: bigint) => bigint]> = {
  '*': [10, (a, b) => a * b],
  '/': [10, (a, b) => a / b],
  '%': [10, (a, b) => a % b],
  '+': [9, (a, b) => a + b],
  '-': [9, (a, b) => a - b],
  '<<': [8, (a, b) => a << b],
  '>>': [8, (a, b) => a >> b],
  '<': [7, (a, b) => truth(a < b)],
  '>': [7, (a, b) => truth(a > b)],
  '<=': [7, (a, b) => truth(a <= b)],
  '>=': [7, (a, b) => truth(a >= b)],
  '==': [6, (a, b) => truth(a === b)],
  '!=': [6, (a, b) => truth(a !== b)],
  '&': [5, (a, b) => a & b],
  '^': [4, (a, b) => a ^ b],
  '|': [3, (a, b) => a | b],
  '&&': [2, (a, b) => truth(a !== 0n && b !== 0n)],
  '||': [1, (a, b) => truth(a !== 0n || b !== 0n)],
};

const ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t', 0: '\0' };

/** Computes an expression. It returns undefined if an error has been reported. */
export function evaluate(
  { steps }: Expression,
  valueOf: (name: Token) => ConstantValue | undefined,
  diagnostics: Diagnostics,
): ConstantValue | undefined {
  const stack: (ConstantValue | undefined)[] = [];
  for (const { token, operands } of steps) {
    const inputs = stack.splice(stack.length - operands);
    let result: ConstantValue | Error | undefined;
    if (token.tokenType === NumberLiteral) result = parseNumber(token.image);
    else if (token.tokenType === StringLiteral) result = parseString(token.image);
    else if (operands === 0) result = valueOf(token);
    else if (!inputs.includes(undefined)) result = apply(token.image, inputs);
    if (typeof result === 'bigint' && (result < -(2n ** 63n) || result >= 2n ** 64n)) {
      result = new Error('this value does not fit in 64 bits');
    }
    if (result instanceof Error) diagnostics.report(token.at, result.message);
    stack.push(result instanceof Error ? undefined : result);
  }
  return stack.pop();
}

function apply(
  operator: string,
  inputs: (ConstantValue | undefined)[],
): bigint | Error | undefined {
  if (!inputs.every((input) => typeof input === 'bigint')) {
    return new Error(`'${operator}' needs numbers, not a string`);
  }
  const [a = 0n, b = 0n, c] = inputs;
  if (inputs.length === 1) return UNARY[operator]?.(a);
  // The only operator with three operands is `a ? b : c`.
  if (inputs.length === 3) return a === 0n ? c : b;
  if (b === 0n && (operator === '/' || operator === '%')) return new Error('division by zero');
  if ((b < 0n || b > 64n) && (operator === '<<' || operator === '>>')) {
    return new Error('a shift must be by 0 to 64 bits');
  }
  return BINARY[operator]?.[1](a, b);
}

function parseNumber(text: string): bigint | Error {
  const digits = /^(0x[\da-f]{1,64}|0[0-7]{0,64}|[1-9]\d{0,64})[ul]{0,3}$/i.exec(text)?.[1];
  if (digits) return BigInt(/^0\d/.test(digits) ? `0o${digits}` : digits);
  const hint = /^0\d+$/.test(text) ? ': a leading 0 means octal' : '';
  return new Error(`'${text}' is not a number${hint}`);
}

function parseString(text: string): string {
  return text.slice(1, -1).replace(/\\(.)/g, (_, escape: string) => ESCAPES[escape] ?? escape);
}
