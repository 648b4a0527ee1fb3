import { dirname, isAbsolute, join } from 'node:path';
import { tokenMatcher } from 'chevrotain';
import type { Diagnostics } from '../diagnostics.js';
import { MAX_SYNTAX_DEPTH } from '../limits.js';
import type { Location, Source, SourceFiles } from '../source.js';
import { Directive, tokenize, Word, type Token } from '../tokens.js';
import { typoHint } from '../typos.js';
import { blankCLines } from './c-lines.js';
import { attachComments } from './comments.js';
import { Conditionals } from './conditionals.js';
import { definesFunction, readDirective, type DirectiveLine } from './directive.js';
import { Macros } from './macros.js';

export interface PreprocessOptions {
  readonly files: SourceFiles;
  readonly defines: Readonly<Record<string, string | number | bigint>>;
  readonly includeDirs: readonly string[];
}

/** Returns the body of a `%#define` line. As in C, macros in the body are expanded only on use. */
export type CDefine = () => Token[];

export interface Preprocessed {
  readonly tokens: Token[];
  readonly cDefines: ReadonlyMap<string, CDefine>;
  /** Every file that was included, directly or through another. */
  readonly includes: ReadonlySet<Source>;
}

const DIRECTIVES = 'define undef include if ifdef ifndef elif else endif error pragma'.split(' ');

/** Turns a file into tokens for the parser. It applies `#include`, `#if` and macros. */
export function preprocess(
  source: Source,
  options: PreprocessOptions,
  diagnostics: Diagnostics,
): Preprocessed {
  const preprocessor = new Preprocessor(options, diagnostics);
  preprocessor.run(source, 0);
  return preprocessor;
}

class Preprocessor implements Preprocessed {
  readonly tokens: Token[] = [];
  readonly cDefines = new Map<string, CDefine>();
  readonly includes = new Set<Source>();
  readonly #includedOnce = new Set<Source>();
  readonly #options: PreprocessOptions;
  readonly #diagnostics: Diagnostics;
  readonly #macros: Macros;

  constructor(options: PreprocessOptions, diagnostics: Diagnostics) {
    this.#options = options;
    this.#diagnostics = diagnostics;
    this.#macros = new Macros(diagnostics);
    // rpcgen defines RPC_HDR when it writes a header, and some files put XDR definitions inside
    // `#ifdef RPC_HDR`.
    for (const [name, value] of Object.entries({ RPC_HDR: 1, ...options.defines })) {
      const source = { path: `-D ${name}`, text: String(value) };
      this.#macros.define(name, tokenize(source.text, { source, offset: 0 }));
    }
  }

  run(source: Source, depth: number): void {
    const { text, lines } = blankCLines(source);
    const conditionals = new Conditionals(this.#macros, this.#diagnostics);
    for (const token of attachComments(tokenize(text, { source, offset: 0 }), this.#diagnostics)) {
      const cLine = token.image === '%' ? lines.get(token.at.offset) : undefined;
      if (token.tokenType === Directive) {
        const directive = readDirective(token.image, token.at);
        if (!conditionals.handle(directive) && conditionals.isActive)
          this.#applyDirective(directive, depth);
      } else if (conditionals.isActive) {
        if (cLine) this.#noteCDefine(cLine);
        else this.#macros.expand(token, this.tokens);
      }
    }
    conditionals.finish();
  }

  #applyDirective(directive: DirectiveLine, depth: number): void {
    const { name, operands, text, at } = directive;
    const [macro, ...body] = operands;
    if (name === 'define' || name === 'undef') {
      if (!macro || !tokenMatcher(macro, Word)) {
        this.#diagnostics.report(at, `#${name} needs a name`);
      } else if (name === 'undef') {
        this.#macros.undefine(macro.image);
      } else {
        this.#macros.define(macro.image, definesFunction(directive) ? 'function' : body);
      }
    } else if (name === 'include') {
      this.#include(directive, depth);
    } else if (name === 'error') {
      this.#diagnostics.report(at, `#error ${text}`);
    } else if (name === 'pragma' && macro?.image === 'once') {
      this.#includedOnce.add(at.source);
    } else if (!/^(pragma|ident|line|warning|\d*)$/.test(name)) {
      this.#diagnostics.report(at, `unknown directive #${name}${typoHint(name, DIRECTIVES)}`);
    }
  }

  #include(directive: DirectiveLine, depth: number): void {
    const { text, at } = directive;
    const name = /^["<]([^">]+)[">]/.exec(text)?.[1];
    if (!name) {
      this.#diagnostics.report(at, '#include needs a file name in quotes');
      return;
    }
    const folders = [dirname(at.source.path), ...this.#options.includeDirs];
    for (const path of isAbsolute(name) ? [name] : folders.map((folder) => join(folder, name))) {
      const source = this.#options.files.read(path);
      if (source instanceof Error) continue;
      if (this.#includedOnce.has(source)) return;
      if (depth >= MAX_SYNTAX_DEPTH) {
        const message = `#include nests more than ${MAX_SYNTAX_DEPTH} levels deep; does '${name}' include itself?`;
        this.#diagnostics.report(at, message);
        this.#diagnostics.throwIfAny();
      }
      // This estimate of the file's tokens stops includes that multiply without nesting deeply.
      this.#macros.countAddedTokens(Math.ceil(source.text.length / 8) + 16, directive);
      this.includes.add(source);
      this.run(source, depth + 1);
      return;
    }
    this.#diagnostics.report(at, `cannot find '${name}'; name its folder with -I`);
  }

  #noteCDefine(at: Location): void {
    const directive = readDirective(at.source.text.slice(at.offset, at.offset + at.length), at);
    const [name, ...body] = directive.operands;
    if (directive.name !== 'define' || !name || definesFunction(directive)) return;
    if (body.length === 0) return;
    this.cDefines.set(name.image, () => {
      const expanded: Token[] = [];
      for (const token of body) this.#macros.expand(token, expanded);
      return expanded;
    });
  }
}
