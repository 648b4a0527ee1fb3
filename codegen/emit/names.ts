// The one place where a name of a .x file is changed to suit TypeScript.
import type {
  Constant,
  Module,
  ResolvedProcedure,
  TypeDefinition,
  ResolvedVersion,
} from '../model.js';

const RESERVED = new Set(
  `break case catch class const continue debugger default delete do else enum export extends false
  finally for function if import in instanceof new null return super switch this throw true try
  typeof var void while with implements interface let package private protected public static yield
  await arguments eval undefined any bigint boolean never number object string symbol unknown
  as infer intrinsic keyof readonly unique Array Exclude Object Promise Uint8Array globalThis
  exports require constructor then __proto__ __esModule`.split(/\s+/),
);

/** Hands out names within one scope. A name that is reserved or taken gets a trailing `_`. */
export class NameTable {
  readonly #taken = new Set<string>();

  has(name: string): boolean {
    return this.#taken.has(name);
  }

  /**
   * Claims several names, starting with those that need no `_`. Otherwise `class` could become
   * `class_`, and displace something that the file itself calls `class_`.
   */
  claimAll<T>(wishes: readonly (readonly [T, string])[]): Map<T, string> {
    const names = new Map<T, string>();
    for (const [owner, name] of wishes) if (this.#isFree(name)) names.set(owner, this.claim(name));
    for (const [owner, name] of wishes) if (!names.has(owner)) names.set(owner, this.claim(name));
    return names;
  }

  claim(name: string): string {
    while (!this.#isFree(name)) name += '_';
    this.#taken.add(name);
    return name;
  }

  #isFree(name: string): boolean {
    return !RESERVED.has(name) && !this.#taken.has(name);
  }
}

export interface VersionNames {
  readonly handlers: string;
  readonly descriptor: string;
  readonly client: string;
  readonly methods: ReadonlyMap<ResolvedProcedure, string>;
}

/** The names that one module exports. */
export class ModuleNames {
  readonly #table = new NameTable();
  readonly #names: Map<Constant | TypeDefinition, string>;
  readonly #versions = new Map<ResolvedVersion, VersionNames>();

  constructor({ items }: Module) {
    const types = items.filter((item) => item.kind === 'type');
    const writtenInFile = [
      ...types.filter((type) => type.declared),
      ...items.filter((item) => item.kind === 'constant'),
    ];
    this.#names = this.#table.claimAll(writtenInFile.map((item) => [item, item.name] as const));
    // The names that the generator made up come last, so that they give way to the file's own.
    for (const type of types) {
      if (!type.declared) this.#names.set(type, this.#table.claim(type.name));
    }
    for (const version of items.flatMap((item) => (item.kind === 'program' ? item.versions : []))) {
      this.ofVersion(version);
    }
  }

  of(item: Constant | TypeDefinition): string {
    return this.#names.get(item) ?? item.name;
  }

  /**
   * A name for a generated local variable. On a clash it gets a `$`, which no XDR name can contain.
   */
  local(name: string): string {
    return this.#table.has(name) || RESERVED.has(name) ? `${name}$` : name;
  }

  ofVersion(version: ResolvedVersion): VersionNames {
    const names = this.#versions.get(version) ?? this.#claimVersion(version);
    this.#versions.set(version, names);
    return names;
  }

  #claimVersion({ name, procedures }: ResolvedVersion): VersionNames {
    return {
      handlers: this.#table.claim(`${name}_Handlers`),
      descriptor: this.#table.claim(`${name}_Descriptor`),
      client: this.#table.claim(`${name}_Client`),
      methods: new NameTable().claimAll(
        procedures.map((procedure) => [procedure, procedure.name] as const),
      ),
    };
  }
}

/** A field's name as a key in an object literal. A bare `__proto__` would set the prototype. */
export function propertyKey(name: string): string {
  return name === '__proto__' ? `['${name}']` : name;
}
