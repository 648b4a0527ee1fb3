import {
  StructureKind,
  type ExportDeclarationStructure,
  type ImportDeclarationStructure,
} from 'ts-morph';
import type { Constant, Item, Module, ResolvedNumber, TypeDefinition } from '../model.js';
import type { ModuleNames } from './names.js';
import { Reexports } from './reexports.js';

export const PURE = '/* @__PURE__ */';

/** A statement that names another module. */
type ModuleReference = (ImportDeclarationStructure | ExportDeclarationStructure) & {
  moduleSpecifier: string;
};

/** Spells the names that one output file uses, and collects the imports that those names need. */
export class EmitContext {
  readonly names: ModuleNames;
  readonly reader: string;
  readonly writer: string;
  readonly value: string;
  readonly #namesOf: (module: Module) => ModuleNames;
  readonly #imports = new Map<string, { alias: string; typeOnly: boolean }>();
  readonly #reexports: Reexports;
  /** Whether the file is the module itself, and not a companion such as `a.arbitraries.ts`. */
  #isMain = false;
  /** The shared types for which a companion re-exports another companion's code. */
  readonly #reexported = new Set<Item>();

  constructor(
    readonly module: Module,
    namesOf: (module: Module) => ModuleNames,
  ) {
    this.#namesOf = namesOf;
    this.names = namesOf(module);
    this.#reexports = new Reexports(namesOf);
    this.reader = this.names.local('reader');
    this.writer = this.names.local('writer');
    this.value = this.names.local('value');
  }

  /** The qualified name of an export of `nfskit/xdr`. */
  xdr(name: string): string {
    return `${this.namespace('nfskit/xdr', this.names.local('xdr'))}.${name}`;
  }

  /** Whether the module exports an item, be it declared here or shared with another module. */
  holds(item: Item): boolean {
    return (item.shared?.holder ?? item.module) === this.module;
  }

  /** Re-exports the module's shared items, and from then on refers to their originals. */
  reexportShared(): void {
    this.#isMain = true;
    for (const item of this.module.items) {
      if (item.shared) this.#reexports.add(this.#specifierOf(item.module, ''), item);
    }
  }

  /**
   * Re-exports a shared type's name from the companion of the module that declares the type. It
   * returns false if this file must define the name, as it must for a type of a shipped module,
   * which has no companions.
   */
  reexportCompanion(definition: TypeDefinition, suffix: string): boolean {
    if (!definition.shared || definition.module.shipped) return false;
    this.#reexports.add(this.#specifierOf(definition.module, suffix), definition);
    this.#reexported.add(definition);
    return true;
  }

  /** A type's or a constant's name, qualified if it belongs to another module. */
  nameOf(item: Constant | TypeDefinition): string {
    const isLocal = this.#isMain ? item.module === this.module : this.holds(item);
    return isLocal ? this.names.of(item) : this.imported(item, '');
  }

  /**
   * A type's or a constant's name, as an export of `<module><suffix>.ts`. It is qualified unless
   * this file defines it.
   */
  imported(item: Constant | TypeDefinition, suffix: string, typeOnly = false): string {
    const { shared } = item;
    const useOriginal = this.#isMain || this.#reexported.has(item);
    const target =
      useOriginal && shared && shared.original.kind !== 'program' ? shared.original : item;
    const module = target.shared?.holder ?? target.module;
    const name = this.#namesOf(module).of(target);
    if (module === this.module && (suffix !== '' || this.#isMain)) return name;
    const alias = `$${(module.name + suffix).replace(/\W/g, '_')}`;
    return `${this.namespace(this.#specifierOf(module, suffix), alias, typeOnly)}.${name}`;
  }

  #specifierOf({ name, shipped }: Module, suffix: string): string {
    return shipped ? `nfskit/generated/${name}` : `./${name}${suffix}.js`;
  }

  /**
   * A bound or a case label. It is the constant's name if this module defines it, or else the
   * number.
   */
  numberText({ value, constant }: ResolvedNumber): string {
    return constant?.module === this.module ? this.names.of(constant) : String(value);
  }

  /** A case label or an enum member as a literal type, such as `typeof NFS3_OK` or `0`. */
  literalType(number: ResolvedNumber): string {
    const text = this.numberText(number);
    return number.constant?.module === this.module ? `typeof ${text}` : text;
  }

  /** Imports a module as a namespace, if it is not yet imported, and returns its alias. */
  namespace(specifier: string, alias: string, typeOnly = false): string {
    const known = this.#imports.get(specifier);
    if (known) return known.alias;
    while ([...this.#imports.values()].some((other) => other.alias === alias)) alias += '_';
    this.#imports.set(specifier, { alias, typeOnly });
    return alias;
  }

  /** The file's imports, and then its re-exports. */
  get imports(): ModuleReference[] {
    const order = (specifier: string): string => `${specifier.startsWith('.') ? 1 : 0}${specifier}`;
    const imports = [...this.#imports]
      .sort(([a], [b]) => (order(a) < order(b) ? -1 : 1))
      .map(([moduleSpecifier, { alias, typeOnly }]): ModuleReference => ({
        kind: StructureKind.ImportDeclaration,
        moduleSpecifier,
        namespaceImport: alias,
        isTypeOnly: typeOnly,
      }));
    return [...imports, ...this.#reexports.declarations];
  }
}
