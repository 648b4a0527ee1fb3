import type { Diagnostics } from '../diagnostics.js';
import { MAX_ADDED_TOKENS, MAX_SYNTAX_DEPTH } from '../limits.js';
import type { Token } from '../tokens.js';

/** The object-like macros of one file and of all that it includes. */
export class Macros {
  readonly #bodies = new Map<string, readonly Token[] | 'function'>();
  readonly #diagnostics: Diagnostics;
  #tokensLeft = MAX_ADDED_TOKENS;

  constructor(diagnostics: Diagnostics) {
    this.#diagnostics = diagnostics;
  }

  has(name: string): boolean {
    return this.#bodies.has(name);
  }

  define(name: string, body: readonly Token[] | 'function'): void {
    this.#bodies.set(name, body);
  }

  undefine(name: string): void {
    this.#bodies.delete(name);
  }

  /** Counts tokens that were added to the file. Past the limit, it throws an error at `cause`. */
  countAddedTokens(count: number, cause: Pick<Token, 'at'>): void {
    this.#tokensLeft -= count;
    if (this.#tokensLeft >= 0) return;
    this.#diagnostics.report(cause.at, `this expands to more than ${MAX_ADDED_TOKENS} tokens`);
    this.#diagnostics.throwIfAny();
  }

  /** Appends a token to `output`, or its expansion, whose tokens all get the location of `use`. */
  expand(use: Token, output: Token[]): void {
    if (this.#bodies.has(use.image)) this.#expand(use, use, [], output);
    else output.push(use);
  }

  /** `open` lists the macros that are being expanded. As in C, those are not expanded again. */
  #expand(token: Token, use: Token, open: string[], output: Token[]): void {
    const body = open.includes(token.image) ? undefined : this.#bodies.get(token.image);
    if (body === undefined || body === 'function') {
      if (body === 'function') {
        const message = `the macro '${token.image}' has parameters, which are not supported`;
        this.#diagnostics.report(use.at, message);
      }
      output.push({ ...token, at: use.at });
    } else if (open.length >= MAX_SYNTAX_DEPTH) {
      this.#diagnostics.report(use.at, `macros nest more than ${MAX_SYNTAX_DEPTH} levels deep`);
      this.#diagnostics.throwIfAny();
    } else {
      this.countAddedTokens(body.length + 1, use);
      open.push(token.image);
      for (const inner of body) this.#expand(inner, use, open, output);
      open.pop();
    }
  }
}
