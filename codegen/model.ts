// What the checker makes of the syntax: every name resolved, every value computed.
import type { Value } from './evaluate.js';
import type { Source } from './source.js';
import type { Named, Scalar } from './syntax.js';

/** One input file, with all that it includes: one output module. */
export interface Module {
  readonly name: string;
  readonly source: Source;
  /** In the order of the file. */
  readonly items: (Constant | TypeDefinition | Program)[];
}

/** A constant, an enum member, or the number of a program, a version or a procedure. */
export interface Constant extends Named {
  readonly kind: 'constant';
  readonly module: Module;
  /** Undefined after an error. */
  value: Value | undefined;
  /** As the file wrote it: 8, 10 or 16. */
  readonly radix: number;
}

/** A number in a type, with the constant that the file named it by. */
export interface Quantity {
  readonly value: number;
  readonly constant?: Constant | undefined;
}

export type Type =
  | { readonly kind: 'scalar'; readonly scalar: Scalar }
  | { readonly kind: 'string'; readonly bound: Quantity }
  | { readonly kind: 'opaque'; readonly fixed: boolean; readonly bound: Quantity }
  | ArrayType
  | { readonly kind: 'optional'; readonly item: Type }
  | { readonly kind: 'named'; readonly definition: TypeDefinition };

export interface ArrayType {
  readonly kind: 'array';
  readonly fixed: boolean;
  readonly bound: Quantity;
  readonly item: Type;
}

export interface Field extends Named {
  readonly type: Type;
}

export interface Alias {
  readonly kind: 'alias';
  readonly type: Type;
}

export interface Enum {
  readonly kind: 'enum';
  readonly members: readonly Constant[];
  /** Unsigned where a member is past the largest int, as C compilers allow. */
  readonly scalar: 'int' | 'uint';
}

export interface Struct {
  readonly kind: 'struct';
  /** Without the link, in a list node. */
  fields: readonly Field[];
  /** Set in a list node. The link is `kept` when the node is also used by value. */
  link?: { readonly field: Field; readonly kept: boolean };
}

export interface Union {
  readonly kind: 'union';
  readonly discriminant: Field;
  readonly tag: 'bool' | 'int' | 'uint' | Enum;
  readonly arms: readonly Arm[];
  readonly defaultArm: Arm | undefined;
  /** Whether every value of the discriminant has an arm. */
  readonly exhaustive: boolean;
}

export interface Arm {
  /** Empty in the default arm. */
  readonly labels: readonly Quantity[];
  readonly field: Field | undefined;
}

export type Body = Alias | Enum | Struct | Union;

export interface TypeDefinition extends Named {
  readonly kind: 'type';
  readonly module: Module;
  /** False where the name is ours, for a type that was written in place. */
  readonly declared: boolean;
  body: Body;
  /** The fewest bytes that a value takes, without a list node's link. */
  minSize: number;
  /** Whether every value takes just so many. */
  fixedSize: boolean;
  /** The types that can hold this one and be held by it, if there are any. */
  cycle: ReadonlySet<TypeDefinition> | undefined;
}

export interface Procedure extends Named {
  readonly number: Constant;
  readonly args: readonly Field[];
  readonly result: Type | undefined;
}

export interface Version extends Named {
  readonly number: Constant;
  readonly procedures: readonly Procedure[];
}

export interface Program extends Named {
  readonly kind: 'program';
  readonly number: Constant;
  readonly versions: readonly Version[];
}
