import type { Body, Enum, Field, ResolvedNumber, Type } from '../model.js';
import type { Location } from '../source.js';
import type * as syntax from '../syntax.js';
import { BUILTIN_SCALARS } from './builtins.js';
import { INT_MAX, INT_MIN, UINT_MAX, type Constants } from './constants.js';
import type { Declarations, DeclaredType } from './declare.js';
import { shapeProblem } from './hints.js';
import type { Scope } from './scope.js';
import { isYielding } from './yielding-names.js';

/** Stands in for a type that could not be resolved, so that checking goes on. */
export const UNKNOWN_TYPE: Type = { kind: 'scalar', scalar: 'int' };

/** The second pass. It turns declarations into the types of the model. */
export class TypeResolver {
  constructor(
    readonly constants: Constants,
    readonly declarations: Declarations,
    /** Parses a fresh copy of a built-in type. */
    private readonly builtinType: (name: string) => syntax.Definition | undefined,
  ) {}

  /** Resolves an enum, a typedef or a struct. Unions come later, in `resolveUnion`. */
  body(scope: Scope, body: Exclude<DeclaredType['body'], syntax.UnionBody>): Body {
    if ('members' in body) return this.#enum(scope, body);
    if ('shape' in body) {
      return { kind: 'alias', type: this.#type(scope, body), spelling: body.spelling ?? '' };
    }
    scope.requireDistinct(body.fields, ({ name }) => `field '${name}'`);
    return { kind: 'struct', fields: body.fields.map((field) => this.field(scope, field)) };
  }

  field(scope: Scope, declaration: syntax.Declaration): Field {
    const { name, at, doc, spelling = '' } = declaration;
    return { name, at, doc, spelling, type: this.#type(scope, declaration) };
  }

  #type(scope: Scope, declaration: syntax.Declaration): Type {
    const { type, shape, at } = declaration;
    const fixed = shape.kind === 'fixed';
    const bound = this.#bound(scope, shape);
    const problem = shapeProblem(declaration);
    if (problem) scope.diagnostics.report(at, problem);
    if (type.kind === 'string') return { kind: 'string', bound };
    if (type.kind === 'opaque') return { kind: 'opaque', fixed, bound };
    const item = this.#item(scope, type);
    if (shape.kind === 'plain') return item;
    return 'bound' in shape ? { kind: 'array', fixed, bound, item } : { kind: 'optional', item };
  }

  #bound(scope: Scope, shape: syntax.Shape): ResolvedNumber {
    if (!('bound' in shape) || !shape.bound) return { value: UINT_MAX };
    return this.constants.resolveNumber(scope, shape.bound, 'a bound', 0) ?? { value: 1 };
  }

  #item(scope: Scope, type: syntax.TypeSpecifier): Type {
    if (type.kind === 'scalar') return type;
    if (type.kind === 'reference') return this.#lookUp(scope, type.name, type.at);
    // What remains is `quadruple`. JavaScript has no 128-bit float, so it is kept as 16 bytes.
    if (type.kind !== 'inline') return { kind: 'opaque', fixed: true, bound: { value: 16 } };
    const definition = this.declarations.inlineTypes.get(type.body);
    return definition ? { kind: 'named', definition } : UNKNOWN_TYPE;
  }

  #lookUp(scope: Scope, name: string, at: Location): Type {
    const own = scope.types.get(name);
    const candidates = own ? [own] : scope.findInAllModules(({ types }) => types.get(name));
    const [definition, second] = candidates;
    // A built-in type is exported by the module that uses it, even if rpc.x defines it too.
    const prefersBuiltin = !own && definition && isYielding(definition) && this.builtinType(name);
    if (definition && !second && !prefersBuiltin) return { kind: 'named', definition };

    const scalar = BUILTIN_SCALARS.get(name);
    if (scalar) return { kind: 'scalar', scalar };
    const builtin = scope.constants.has(name) ? undefined : this.builtinType(name);
    if (builtin) {
      this.declarations.add(scope, builtin);
      return this.#lookUp(scope, name, at);
    }
    if (second) scope.reportAmbiguous(name, at, candidates);
    else scope.reportUnknownType(name, at);
    return UNKNOWN_TYPE;
  }

  #enum(scope: Scope, body: syntax.EnumBody): Enum {
    const members = body.members
      .map((member) => this.declarations.constantOf(member))
      .filter((member) => this.constants.inRange(scope, member, 'an enum member', INT_MIN));
    const high = members.find(({ value }) => Number(value) > INT_MAX);
    if (high && members.some(({ value }) => Number(value) < 0)) {
      const message = `an enum with a negative member can go no higher than ${INT_MAX}`;
      scope.diagnostics.report(high.at, message);
    }
    return { kind: 'enum', members, scalar: high ? 'uint' : 'int' };
  }
}
