import { StructureKind, type ImportDeclarationStructure } from 'ts-morph';
import type { Constant, Module, ResolvedNumber, TypeDefinition } from '../model.js';
import type { ModuleNames } from './names.js';

export const PURE = '/* @__PURE__ */';

/** Spells the names that one output file uses, and collects the imports that those names need. */
export class EmitContext {
  readonly names: ModuleNames;
  readonly reader: string;
  readonly writer: string;
  readonly value: string;
  readonly #namesOf: (module: Module) => ModuleNames;
  readonly #imports = new Map<string, { alias: string; typeOnly: boolean }>();

  constructor(
    readonly module: Module,
    namesOf: (module: Module) => ModuleNames,
  ) {
    this.#namesOf = namesOf;
    this.names = namesOf(module);
    this.reader = this.names.local('reader');
    this.writer = this.names.local('writer');
    this.value = this.names.local('value');
  }

  /** The qualified name of an export of `nfskit/xdr`. */
  xdr(name: string): string {
    return `${this.namespace('nfskit/xdr', this.names.local('xdr'))}.${name}`;
  }

  /** A type's or a constant's name, qualified if it belongs to another module. */
  nameOf(item: Constant | TypeDefinition): string {
    return item.module === this.module ? this.names.of(item) : this.imported(item, '');
  }

  /** A type's or a constant's qualified name, as an export of `<module><suffix>.ts`. */
  imported(item: Constant | TypeDefinition, suffix: string, typeOnly = false): string {
    const file = item.module.name + suffix;
    const alias = `$${file.replace(/\W/g, '_')}`;
    const namespace = this.namespace(`./${file}.js`, alias, typeOnly);
    return `${namespace}.${this.#namesOf(item.module).of(item)}`;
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

  get imports(): ImportDeclarationStructure[] {
    const order = (specifier: string): string => `${specifier.startsWith('.') ? 1 : 0}${specifier}`;
    return [...this.#imports]
      .sort(([a], [b]) => (order(a) < order(b) ? -1 : 1))
      .map(([moduleSpecifier, { alias, typeOnly }]) => ({
        kind: StructureKind.ImportDeclaration,
        moduleSpecifier,
        namespaceImport: alias,
        isTypeOnly: typeOnly,
      }));
  }
}
