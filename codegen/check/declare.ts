import type { Constant, TypeDefinition } from '../model.js';
import type * as syntax from '../syntax.js';
import type { Constants } from './constants.js';
import type { Scope } from './scope.js';

/** A type whose name is known, and whose body has yet to be resolved. */
export interface DeclaredType {
  readonly scope: Scope;
  readonly definition: TypeDefinition;
  readonly body: syntax.Body | syntax.Declaration;
}

/**
 * The first pass. It adds every name to its scope, so that a name may be used before its
 * definition.
 */
export class Declarations {
  readonly types: DeclaredType[] = [];
  readonly programs: { scope: Scope; program: syntax.ProgramDefinition }[] = [];
  /** The definition that was made for each inline struct, union or enum. */
  readonly inlineTypes = new Map<syntax.Body, TypeDefinition>();
  /** The constant of each enum member, program, version and procedure. */
  readonly numbers = new Map<syntax.Named, Constant>();
  /**
   * The constants that are defined twice. The two values must be equal, unless `mayDiffer` is set.
   */
  readonly repeats: { scope: Scope; first: Constant; again: Constant; mayDiffer: boolean }[] = [];
  readonly #constants: Constants;

  constructor(constants: Constants) {
    this.#constants = constants;
  }

  add(scope: Scope, definition: syntax.Definition): void {
    if (definition.kind === 'type') this.#addType(scope, definition);
    else if (definition.kind === 'program') this.#addProgram(scope, definition);
    else this.#addConstant(scope, this.#constants.create(scope, definition, definition.value));
  }

  constantOf(named: syntax.Named): Constant {
    const constant = this.numbers.get(named);
    if (!constant) throw new Error(`'${named.name}' was never declared`);
    return constant;
  }

  #addType(scope: Scope, declaration: syntax.TypeDefinition): void {
    const { name, type, shape } = declaration;
    const plain = shape.kind === 'plain';
    // `typedef struct a a;` defines nothing new. It only lets C code leave out the word `struct`.
    if (plain && type.kind === 'reference' && type.tagged && type.name === name) return;
    if (!plain || type.kind !== 'inline' || (type.tag && type.tag.name !== name)) {
      this.#hoist(scope, declaration, `${name}_item`);
      this.#define(scope, declaration, declaration, true);
    } else if (name) {
      this.#define(scope, declaration, type.body, true);
    } else if (type.body.kind === 'enum') {
      this.#hoist(scope, declaration, `${type.body.members[0]?.name ?? ''}_enum`);
    } else {
      scope.diagnostics.report(declaration.at, `this ${type.body.kind} needs a name`);
    }
  }

  /** Gives an inline struct, union or enum its own definition. `name` is used if it has no tag. */
  #hoist(scope: Scope, { type, at }: syntax.Declaration, name: string): void {
    if (type.kind !== 'inline') return;
    const named = type.tag ?? { name, at, doc: undefined };
    this.inlineTypes.set(type.body, this.#define(scope, named, type.body, Boolean(type.tag)));
  }

  #define(
    scope: Scope,
    { name, at, doc }: syntax.Named,
    body: DeclaredType['body'],
    declared: boolean,
  ): TypeDefinition {
    const definition: TypeDefinition = {
      kind: 'type',
      name,
      at,
      doc,
      module: scope.module,
      declared,
      body: { kind: 'struct', fields: [] },
      minSize: Infinity,
      fixedSize: false,
      cycle: undefined,
    };
    if (declared && this.#isFree(scope, definition)) scope.types.set(name, definition);
    if ('members' in body) this.#addMembers(scope, body);
    for (const part of declarationsIn(body)) this.#hoist(scope, part, `${name}_${part.name}`);
    scope.module.items.push(definition);
    this.types.push({ scope, definition, body });
    return definition;
  }

  /** As in C, a member with no value is one more than the member before it. */
  #addMembers(scope: Scope, { members }: syntax.EnumBody): void {
    // The last member that had an explicit value.
    let base: Constant | undefined;
    let baseIndex = 0;
    members.forEach((member, index) => {
      // `count` runs later, by when `base` may have moved on to another member.
      const from = base;
      const steps = BigInt(index - baseIndex);
      const count = (): bigint | undefined => {
        const start = from ? this.#constants.valueOf(scope, from) : 0n;
        return typeof start === 'bigint' ? start + steps : undefined;
      };
      const constant = this.#constants.create(scope, member, member.value ?? count);
      if (member.value) {
        base = constant;
        baseIndex = index;
      }
      if (this.#isFree(scope, member)) scope.constants.set(member.name, constant);
      this.numbers.set(member, constant);
      scope.module.items.push(constant);
    });
  }

  #addConstant(scope: Scope, constant: Constant): void {
    const first = scope.constants.get(constant.name);
    if (first) this.repeats.push({ scope, first, again: constant, mayDiffer: false });
    else if (this.#isFree(scope, constant)) scope.constants.set(constant.name, constant);
    scope.module.items.push(constant);
  }

  #addProgram(scope: Scope, program: syntax.ProgramDefinition): void {
    const procedures = program.versions.flatMap((version) => version.procedures);
    for (const numbered of [program, ...program.versions, ...procedures]) {
      const constant = this.#constants.create(
        scope,
        { ...numbered, doc: undefined },
        numbered.number,
      );
      const first = scope.constants.get(constant.name);
      if (first) {
        // A version's name is local to its program, and a procedure's name to its version, so
        // either may be used again with another number (RFC 5531 §12.3).
        this.repeats.push({ scope, first, again: constant, mayDiffer: numbered !== program });
      } else {
        scope.constants.set(constant.name, constant);
      }
      this.numbers.set(numbered, constant);
      scope.module.items.push(constant);
    }
    for (const { name, result, args } of procedures) {
      if (result) this.#hoist(scope, result, `${name}_result`);
      args.forEach((argument, index) => this.#hoist(scope, argument, `${name}_arg${index + 1}`));
    }
    this.programs.push({ scope, program });
  }

  /** Reports a name that is taken. Constants and types share one name space (RFC 4506 §6.4). */
  #isFree(scope: Scope, { name, at }: syntax.Named): boolean {
    const first = scope.types.get(name) ?? scope.constants.get(name);
    if (first) scope.reportDuplicate(`name '${name}'`, at, first.at);
    return !first;
  }
}

function declarationsIn(body: DeclaredType['body']): readonly syntax.Declaration[] {
  if ('fields' in body) return body.fields;
  if (!('arms' in body)) return [];
  return [body.discriminant, ...body.arms.flatMap(({ declaration }) => declaration ?? [])];
}
