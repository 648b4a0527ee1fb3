import type { Diagnostics } from '../diagnostics.js';
import type { Constant, Module } from '../model.js';
import { parseSpecification } from '../parse/index.js';
import type { CDefine } from '../preprocess/index.js';
import type { Source } from '../source.js';
import type { Definition, Specification } from '../syntax.js';
import { tokenize } from '../tokens.js';
import { typesOf } from '../type-queries.js';
import { BUILTIN_TYPES } from './builtins.js';
import { findComponents } from './components.js';
import { Constants } from './constants.js';
import { Declarations } from './declare.js';
import { markListNodes } from './lists.js';
import { resolveProgram } from './programs.js';
import { Scope } from './scope.js';
import { computeSizes } from './sizes.js';
import { TypeResolver } from './types.js';
import { resolveUnion } from './unions.js';
import { ownNamesIn, withoutYielded } from './yielding-names.js';

export interface ParsedFile extends Specification {
  readonly name: string;
  readonly source: Source;
  readonly cDefines: ReadonlyMap<string, CDefine>;
  readonly includes: ReadonlySet<Source>;
}

/** Resolves and checks a set of files. The result is valid only if no error was reported. */
export function check(files: readonly ParsedFile[], diagnostics: Diagnostics): Module[] {
  const constants = new Constants();
  const declarations = new Declarations(constants);
  const scopes: Scope[] = [];
  const taken = new Set(
    files.flatMap(({ definitions, cDefines }) => [...ownNamesIn(definitions), ...cDefines.keys()]),
  );
  for (const { name, source, cDefines, unparsedNames, definitions } of files) {
    const scope = new Scope(
      { name, source, items: [] },
      cDefines,
      unparsedNames,
      scopes,
      diagnostics,
    );
    scopes.push(scope);
    for (const definition of withoutYielded(definitions, taken)) {
      declarations.add(scope, definition);
    }
  }

  for (const scope of scopes) {
    for (const item of scope.module.items) {
      if (item.kind === 'constant') constants.valueOf(scope, item);
    }
  }
  mergeRepeats(declarations);
  resolveAll(new TypeResolver(constants, declarations, (name) => builtinType(name, diagnostics)));

  const modules = scopes.map(({ module }) => module);
  markListNodes(modules);
  for (const component of findComponents(modules.flatMap(typesOf), diagnostics)) {
    computeSizes(component, diagnostics);
  }
  return modules;
}

/** Merges constants that have the same name and value, and reports those that conflict. */
function mergeRepeats({ repeats, numbers }: Declarations): void {
  const merged = new Map<unknown, Constant>();
  for (const { scope, first, again, mayDiffer } of repeats) {
    if (first.value === again.value) merged.set(again, first);
    else if (!mayDiffer) scope.reportDuplicate(`name '${again.name}'`, again.at, first.at);
  }
  for (const [named, constant] of numbers) numbers.set(named, merged.get(constant) ?? constant);
  for (const { items } of new Set(repeats.map(({ scope }) => scope.module))) {
    for (const item of items.splice(0)) if (!merged.has(item)) items.push(item);
  }
}

function resolveAll(resolver: TypeResolver): void {
  const { types, programs } = resolver.declarations;
  let resolved = 0;
  // The first use of a built-in type appends it to `types`. So this runs again at the end, for the
  // built-in types that unions and programs have added.
  const resolveNewTypes = (): void => {
    let next = types[resolved];
    while (next) {
      if (!('arms' in next.body)) next.definition.body = resolver.body(next.scope, next.body);
      resolved++;
      next = types[resolved];
    }
  };

  resolveNewTypes();
  for (const { scope, definition, body } of types) {
    if ('arms' in body) definition.body = resolveUnion(scope, body, resolver);
  }
  for (const { scope, program } of programs) {
    scope.module.items.push(resolveProgram(scope, program, resolver));
  }
  resolveNewTypes();
}

function builtinType(name: string, diagnostics: Diagnostics): Definition | undefined {
  const tokens = tokenize(BUILTIN_TYPES.text, { source: BUILTIN_TYPES, offset: 0 });
  return parseSpecification(tokens, diagnostics).definitions.find((type) => type.name === name);
}
