// The checker's output and the emitter's input. Unlike in syntax.ts, every name is resolved and
// every value is computed.
import type { ConstantValue } from './evaluate.js';
import type { Source } from './source.js';
import type { Named, Scalar } from './syntax.js';

/** One input file together with the files that it includes. It becomes one output module. */
export interface Module {
  readonly name: string;
  readonly source: Source;
  /** The definitions, in the order in which the file has them. Those of included files count. */
  readonly items: Item[];
  /** Set on one of nfskit's own modules, which is imported as `nfskit/generated/NAME`. */
  shipped?: boolean;
}

export type Item = Constant | TypeDefinition | ResolvedProgram;

/** What all items have, so that a module can export one without declaring it again. */
export interface Shareable {
  /** The module that declares the item. If `shared` is set, it is the module of the original. */
  module: Module;
  /**
   * Set if another module declares the same thing as `original`. The item is still complete, and
   * still one of the `items` of `holder`, whose output re-exports the original.
   */
  shared?: { readonly holder: Module; readonly original: Item };
}

/** A constant, an enum member, or the number of a program, a version or a procedure. */
export interface Constant extends Named, Shareable {
  readonly kind: 'constant';
  /** This is undefined if computing the value reported an error. */
  value: ConstantValue | undefined;
  /** The base in which the file wrote the number: 8, 10 or 16. */
  readonly radix: number;
}

/** A bound or a case label. `constant` is set if the file wrote the number as a constant's name. */
export interface ResolvedNumber {
  readonly value: number;
  readonly constant?: Constant | undefined;
}

export type Type =
  | { readonly kind: 'scalar'; readonly scalar: Scalar }
  | { readonly kind: 'string'; readonly bound: ResolvedNumber }
  | { readonly kind: 'opaque'; readonly fixed: boolean; readonly bound: ResolvedNumber }
  | ArrayType
  | { readonly kind: 'optional'; readonly item: Type }
  | { readonly kind: 'named'; readonly definition: TypeDefinition };

export interface ArrayType {
  readonly kind: 'array';
  readonly fixed: boolean;
  readonly bound: ResolvedNumber;
  readonly item: Type;
}

export interface Field extends Named {
  readonly type: Type;
  /** The declaration as the file has it, such as `string name<MAX>`, with macros expanded. */
  readonly spelling?: string;
}

export interface Alias {
  readonly kind: 'alias';
  readonly type: Type;
  /** What follows the word `typedef`. */
  readonly spelling?: string;
}

export interface Enum {
  readonly kind: 'enum';
  readonly members: readonly Constant[];
  /** An enum is unsigned if a member exceeds the largest int, which C compilers allow. */
  readonly scalar: 'int' | 'uint';
}

export interface Struct {
  readonly kind: 'struct';
  /** In a node of a linked list, this leaves out the pointer to the next node. */
  fields: readonly Field[];
  /**
   * The pointer to the next node, if this struct is a node of a linked list. A list normally
   * becomes an array, and its nodes have no such property. If the struct is also used by value, the
   * link is `kept` as a property.
   */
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
  /** The case labels. The default arm has none. */
  readonly labels: readonly ResolvedNumber[];
  readonly field: Field | undefined;
}

export type Body = Alias | Enum | Struct | Union;

export interface TypeDefinition extends Named, Shareable {
  readonly kind: 'type';
  /** False for an anonymous inline type, whose name the generator made up. */
  readonly declared: boolean;
  body: Body;
  /** The fewest bytes that a value takes, without a list node's link. */
  minSize: number;
  /** Whether every value takes exactly `minSize` bytes. */
  fixedSize: boolean;
  /** If this type is recursive, the set of types that can all contain each other. */
  cycle: ReadonlySet<TypeDefinition> | undefined;
}

export interface ResolvedProcedure extends Named {
  readonly number: Constant;
  readonly args: readonly Field[];
  readonly result: Type | undefined;
  /** The result, the name and the arguments as the file has them. */
  readonly spelling?: string;
}

export interface ResolvedVersion extends Named {
  readonly number: Constant;
  readonly procedures: readonly ResolvedProcedure[];
}

export interface ResolvedProgram extends Named, Shareable {
  readonly kind: 'program';
  readonly number: Constant;
  readonly versions: readonly ResolvedVersion[];
}
