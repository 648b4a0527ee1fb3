import type { Diagnostics } from '../diagnostics.js';
import { evaluate } from '../evaluate.js';
import { parseExpression } from '../parse/index.js';
import { tokenize, type Token } from '../tokens.js';
import type { DirectiveLine } from './directive.js';
import type { Macros } from './macros.js';

/** An `#if` that has not yet reached its `#endif`. */
interface IfGroup {
  readonly opening: DirectiveLine;
  /** Whether the current branch is compiled. */
  isActive: boolean;
  /**
   * Whether all later branches are skipped, because one was taken or the whole group is skipped.
   */
  settled: boolean;
  inElse: boolean;
}

/** Tracks the `#if` groups of one file. */
export class Conditionals {
  readonly #open: IfGroup[] = [];
  readonly #macros: Macros;
  readonly #diagnostics: Diagnostics;

  constructor(macros: Macros, diagnostics: Diagnostics) {
    this.#macros = macros;
    this.#diagnostics = diagnostics;
  }

  /** Whether the text at this point is compiled, and not skipped. */
  get isActive(): boolean {
    return this.#open.at(-1)?.isActive ?? true;
  }

  /** Handles `#if`, `#else` and their like. It returns false for any other directive. */
  handle(directive: DirectiveLine): boolean {
    const { name, at } = directive;
    if (!/^(if|ifdef|ifndef|elif|else|endif)$/.test(name)) return false;
    if (name.startsWith('if')) {
      this.#open.push({
        opening: directive,
        isActive: false,
        settled: !this.isActive,
        inElse: false,
      });
    }
    const group = this.#open.at(-1);
    if (!group) this.#diagnostics.report(at, `#${name} has no #if before it`);
    else if (name === 'endif') this.#open.pop();
    else if (group.inElse) this.#diagnostics.report(at, `#${name} comes after #else`);
    else {
      group.inElse = name === 'else';
      group.isActive = !group.settled && (group.inElse || this.#holds(directive));
      group.settled ||= group.isActive;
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

  /** Expands the macros in a condition, and replaces `defined X` and `defined(X)` with 1 or 0. */
  #expand(operands: readonly Token[]): Token[] {
    const output: Token[] = [];
    let resumeAt = 0;
    for (const [index, token] of operands.entries()) {
      if (index < resumeAt) continue;
      if (token.image !== 'defined') {
        this.#macros.expand(token, output);
        continue;
      }
      const enclosed = operands[index + 1]?.image === '(' && operands[index + 3]?.image === ')';
      const name = operands[index + (enclosed ? 2 : 1)]?.image ?? '';
      output.push(...tokenize(this.#macros.has(name) ? '1' : '0', token.at));
      resumeAt = index + (enclosed ? 4 : 2);
    }
    return output;
  }
}
