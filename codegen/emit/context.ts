import { StructureKind, type ImportDeclarationStructure } from 'ts-morph';
import type { Constant, Module, Quantity, TypeDefinition } from '../model.js';
import type { ModuleNames } from './names.js';

export const PURE = '/* @__PURE__ */';

/** How the code of one output file refers to things. It notes what must be imported. */
export class Context {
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

  /** An export of the runtime. */
  xdr(name: string): string {
    return `${this.namespace('nfskit/xdr', this.names.local('xdr'))}.${name}`;
  }

  /** A type's or a constant's name, qualified if it belongs to another module. */
  nameOf(item: Constant | TypeDefinition): string {
    return item.module === this.module ? this.names.of(item) : this.imported(item, '');
  }

  /** The same, always qualified, as an export of `<module><suffix>.ts`. */
  imported(item: Constant | TypeDefinition, suffix: string, typeOnly = false): string {
    const file = item.module.name + suffix;
    const alias = `$${file.replace(/\W/g, '_')}`;
    const namespace = this.namespace(`./${file}.js`, alias, typeOnly);
    return `${namespace}.${this.#namesOf(item.module).of(item)}`;
  }

  /** A bound or a label: by name where this module has the name. */
  quantity({ value, constant }: Quantity): string {
    return constant?.module === this.module ? this.names.of(constant) : String(value);
  }

  /** The same as a literal type. */
  literalType(quantity: Quantity): string {
    return `${quantity.constant?.module === this.module ? 'typeof ' : ''}${this.quantity(quantity)}`;
  }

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
