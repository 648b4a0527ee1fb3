import type { Diagnostics } from '../diagnostics.js';
import { evaluate } from '../evaluate.js';
import { parseExpression } from '../parse/index.js';
import { tokenize, type Token } from '../tokens.js';
import type { DirectiveLine } from './directive.js';
import type { Macros } from './macros.js';

interface Group {
  readonly opening: DirectiveLine;
  live: boolean;
  /** No later branch can be live: one was, or the whole group lies in skipped text. */
  settled: boolean;
  inElse: boolean;
}

/** Follows the `#if` groups of one file. */
export class Conditionals {
  readonly #open: Group[] = [];
  readonly #macros: Macros;
  readonly #diagnostics: Diagnostics;

  constructor(macros: Macros, diagnostics: Diagnostics) {
    this.#macros = macros;
    this.#diagnostics = diagnostics;
  }

  /** Whether the text at this point counts. */
  get live(): boolean {
    return this.#open.at(-1)?.live ?? true;
  }

  /** Acts on a directive if it is a conditional one, and tells whether it was. */
  handle(directive: DirectiveLine): boolean {
    const { name, at } = directive;
    if (!/^(if|ifdef|ifndef|elif|else|endif)$/.test(name)) return false;
    if (name.startsWith('if')) {
      this.#open.push({ opening: directive, live: false, settled: !this.live, inElse: false });
    }
    const group = this.#open.at(-1);
    if (!group) this.#diagnostics.report(at, `#${name} has no #if before it`);
    else if (name === 'endif') this.#open.pop();
    else if (group.inElse) this.#diagnostics.report(at, `#${name} comes after #else`);
    else {
      group.inElse = name === 'else';
      group.live = !group.settled && (group.inElse || this.#holds(directive));
      group.settled ||= group.live;
    }
    return true;
  }

  finish(): void {
    for (const { opening } of this.#open) {
      this.#diagnostics.report(opening.at, `#${opening.name} has no #endif`);
    }
  }

  #holds({ name, operands, at }: DirectiveLine): boolean {
    const [first] = operands;
    if (!first) {
      this.#diagnostics.report(at, `#${name} needs a condition`);
      return false;
    }
    if (name.endsWith('def')) return this.#macros.has(first.image) === (name === 'ifdef');
    const expression = parseExpression(this.#expand(operands), at, this.#diagnostics);
    // As in C, a name that is not a macro counts as 0.
    const value = expression && evaluate(expression, () => 0n, this.#diagnostics);
    return value !== undefined && value !== 0n;
  }

  #expand(operands: readonly Token[]): Token[] {
    const output: Token[] = [];
    let skip = 0;
    operands.forEach((token, index) => {
      if (skip-- > 0) return;
      if (token.image !== 'defined') return this.#macros.expand(token, output);
      const enclosed = operands[index + 1]?.image === '(' && operands[index + 3]?.image === ')';
      const name = operands[index + (enclosed ? 2 : 1)]?.image ?? '';
      output.push(...tokenize(this.#macros.has(name) ? '1' : '0', token.at));
      skip = enclosed ? 3 : 1;
    });
    return output;
  }
}
