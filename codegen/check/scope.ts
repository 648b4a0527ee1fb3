import { formatLocation, type Diagnostics } from '../diagnostics.js';
import type { Constant, Module, TypeDefinition } from '../model.js';
import type { Location } from '../source.js';
import type { CDefine } from '../preprocess/index.js';
import { typoHint } from '../typos.js';
import { BUILTIN_VALUES } from './builtins.js';
import { unknownTypeHint } from './hints.js';

/** The names that one module defines. It can also look names up in the run's other modules. */
export class Scope {
  readonly types = new Map<string, TypeDefinition>();
  readonly constants = new Map<string, Constant>();

  constructor(
    readonly module: Module,
    readonly cDefines: ReadonlyMap<string, CDefine>,
    readonly unparsedNames: ReadonlySet<string>,
    /** Every scope of the run, this one included. */
    readonly all: readonly Scope[],
    readonly diagnostics: Diagnostics,
  ) {}

  /**
   * Looks a name up in every module. If several modules include the same file, its definition is
   * returned only once, preferably from the module that was made from that file.
   */
  findInAllModules<T extends Constant | TypeDefinition>(
    table: (scope: Scope) => T | undefined,
  ): T[] {
    const found = this.all.flatMap((scope) => table(scope) ?? []);
    const isOriginal = (item: T): boolean => item.at.source === item.module.source;
    return [...found.filter(isOriginal), ...found.filter((item) => !isOriginal(item))].filter(
      (item, index, items) => items.findIndex(({ at }) => samePlace(at, item.at)) === index,
    );
  }

  reportAmbiguous(name: string, at: Location, candidates: readonly { at: Location }[]): void {
    const places = candidates.map((candidate) => formatLocation(candidate.at)).join(' and ');
    this.diagnostics.report(at, `'${name}' is ambiguous: it is defined at ${places}`);
  }

  reportUnknownType(name: string, at: Location): void {
    if (this.#wasUnparsed(name)) return;
    if (this.all.some(({ constants }) => constants.has(name))) {
      this.diagnostics.report(at, `'${name}' is a constant, not a type`);
      return;
    }
    const known = this.all.flatMap(({ types }) => [...types.keys()]);
    this.diagnostics.report(at, `unknown type '${name}'${unknownTypeHint(name, known)}`);
  }

  reportUnknownConstant(name: string, at: Location): void {
    if (this.#wasUnparsed(name)) return;
    if (this.all.some(({ types }) => types.has(name))) {
      this.diagnostics.report(at, `'${name}' is a type, not a constant`);
      return;
    }
    const known = this.all.flatMap(({ constants }) => [...constants.keys()]);
    const nearMiss = typoHint(name, [...known, ...BUILTIN_VALUES.keys()]);
    const hint = `${nearMiss ? ' If' : '; if'} only C knows its value, pass -D ${name}=...`;
    this.diagnostics.report(at, `unknown constant '${name}'${nearMiss}${hint}`);
  }

  reportDuplicate(what: string, at: Location, first: Location): void {
    this.diagnostics.report(at, `duplicate ${what}: the first is at ${formatLocation(first)}`);
  }

  /** Reports each item that has the same key as an earlier item. Items with no key are skipped. */
  requireDistinct<T extends { at: Location }>(
    items: readonly T[],
    key: (item: T) => string | undefined,
  ): void {
    const seen = new Map<string, Location>();
    for (const item of items) {
      const what = key(item);
      if (what === undefined) continue;
      const first = seen.get(what);
      if (first) this.reportDuplicate(what, item.at, first);
      else seen.set(what, item.at);
    }
  }

  #wasUnparsed(name: string): boolean {
    return this.all.some(({ unparsedNames }) => unparsedNames.has(name));
  }
}

function samePlace(a: Location, b: Location): boolean {
  return a.source === b.source && a.offset === b.offset;
}
