import { StructureKind, type ExportDeclarationStructure } from 'ts-morph';
import type { Item, Module } from '../model.js';
import type { ModuleNames } from './names.js';

interface ExportedName {
  readonly name: string;
  readonly isTypeOnly: boolean;
}

/** A name of another module, and the name under which this module exports it. */
interface Reexport extends ExportedName {
  readonly alias: string;
}

/** Collects the `export ... from` statements of one output file. */
export class Reexports {
  readonly #bySpecifier = new Map<string, { module: Module; names: Reexport[] }>();

  constructor(private readonly namesOf: (module: Module) => ModuleNames) {}

  /** Exports the original of a shared item, under the names that the item has in its holder. */
  add(specifier: string, item: Item): void {
    if (!item.shared) return;
    const { holder, original } = item.shared;
    const entry = this.#bySpecifier.get(specifier) ?? { module: original.module, names: [] };
    this.#bySpecifier.set(specifier, entry);
    const aliases = this.#exportsOf(holder, item);
    this.#exportsOf(original.module, original).forEach((exported, index) => {
      entry.names.push({ ...exported, alias: aliases[index]?.name ?? exported.name });
    });
  }

  get declarations(): (ExportDeclarationStructure & { moduleSpecifier: string })[] {
    return [...this.#bySpecifier].map(([moduleSpecifier, { module, names }]) => ({
      kind: StructureKind.ExportDeclaration,
      moduleSpecifier,
      // With no names, the statement is `export * from`.
      namedExports: this.#isWholeShippedModule(module, names)
        ? []
        : names.map(({ name, alias, isTypeOnly }) => ({
            name,
            isTypeOnly,
            ...(alias !== name && { alias }),
          })),
    }));
  }

  /**
   * The user's own modules never get `export *`. They may import each other in a circle, and in
   * CommonJS a `*` then misses the names that are not yet set.
   */
  #isWholeShippedModule(module: Module, names: readonly Reexport[]): boolean {
    if (!module.shipped || names.some(({ name, alias }) => name !== alias)) return false;
    return names.length === module.items.flatMap((item) => this.#exportsOf(module, item)).length;
  }

  #exportsOf(module: Module, item: Item): ExportedName[] {
    const names = this.namesOf(module);
    if (item.kind !== 'program') return [{ name: names.of(item), isTypeOnly: false }];
    return item.versions.flatMap((version) => {
      const { handlers, descriptor, client } = names.ofVersion(version);
      return [
        { name: handlers, isTypeOnly: true },
        { name: descriptor, isTypeOnly: false },
        { name: client, isTypeOnly: false },
      ];
    });
  }
}
