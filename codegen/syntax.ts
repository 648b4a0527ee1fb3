// The syntax tree that the parser produces. Its names follow RFC 4506 §6.3 and RFC 5531 §12.2.
import type { Location } from './source.js';
import type { Token } from './tokens.js';

export type Scalar = 'int' | 'uint' | 'hyper' | 'uhyper' | 'float' | 'double' | 'bool';

/** A constant expression in postfix order, so that even a very long one needs no recursion. */
export interface Expression {
  readonly steps: readonly { readonly token: Token; readonly operands: 0 | 1 | 2 | 3 }[];
  readonly at: Location;
}

export interface Named {
  readonly name: string;
  readonly at: Location;
  readonly doc: string | undefined;
}

export interface EnumBody {
  readonly kind: 'enum';
  readonly members: readonly (Named & { readonly value: Expression | undefined })[];
}

export interface StructBody {
  readonly kind: 'struct';
  readonly fields: readonly Declaration[];
}

export interface UnionBody {
  readonly kind: 'union';
  readonly discriminant: Declaration;
  readonly arms: readonly Arm[];
}

export interface Arm {
  /** A label with no value is `default`. */
  readonly labels: readonly { readonly value: Expression | undefined; readonly at: Location }[];
  /** This is undefined for a `void` arm. */
  readonly declaration: Declaration | undefined;
}

export type Body = EnumBody | StructBody | UnionBody;

export type TypeSpecifier =
  | { readonly kind: 'scalar'; readonly scalar: Scalar }
  | { readonly kind: 'opaque' | 'string' | 'quadruple' }
  /** A type's name. `tagged` is true if it has a keyword before it, as in C's `struct name`. */
  | {
      readonly kind: 'reference';
      readonly name: string;
      readonly at: Location;
      readonly tagged: boolean;
    }
  /** A struct, union or enum that is defined inline. `tag` is the name in `struct tag { ... }`. */
  | { readonly kind: 'inline'; readonly body: Body; readonly tag: Named | undefined };

export type Shape =
  | { readonly kind: 'plain' | 'optional' }
  | { readonly kind: 'fixed' | 'variable'; readonly bound: Expression | undefined };

export interface Declaration extends Named {
  readonly type: TypeSpecifier;
  readonly shape: Shape;
  /** The declaration on one line, without comments. A definition such as `struct a {}` has none. */
  readonly spelling?: string;
}

export interface Numbered extends Named {
  readonly number: Expression;
}

export interface ProcedureDefinition extends Numbered {
  readonly result: Declaration | undefined;
  /** An argument that the file leaves unnamed has the name ''. */
  readonly args: readonly Declaration[];
  /** The result, the name and the arguments on one line. */
  readonly spelling: string;
}

export interface VersionDefinition extends Numbered {
  readonly procedures: readonly ProcedureDefinition[];
}

export interface ProgramDefinition extends Numbered {
  readonly kind: 'program';
  readonly versions: readonly VersionDefinition[];
}

export interface ConstantDefinition extends Named {
  readonly kind: 'constant';
  readonly value: Expression;
}

/** `struct a { ... };` is read as `typedef struct { ... } a;`, and likewise unions and enums. */
export interface TypeDefinition extends Declaration {
  readonly kind: 'type';
}

export type Definition = ConstantDefinition | TypeDefinition | ProgramDefinition;

export interface Specification {
  readonly definitions: readonly Definition[];
  /**
   * Every word in the definitions that had syntax errors. Such a definition may have declared any
   * of them, so a use of one is not reported as an unknown name.
   */
  readonly unparsedNames: ReadonlySet<string>;
}
