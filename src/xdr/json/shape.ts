/**
 * Describes an XDR type to {@link jsonForm}, for generated code. `Reference` stands for a type that
 * has a name of its own.
 */
export type JsonShape<Reference = ShapeReference> =
  | 'int'
  | 'uint'
  | 'hyper'
  | 'uhyper'
  | 'float'
  | 'double'
  | 'bool'
  | ({ readonly kind: 'string' | 'opaque' } & Bounds)
  | ({ readonly kind: 'array'; readonly item: JsonShape<Reference> } & Bounds)
  | { readonly kind: 'optional'; readonly item: JsonShape<Reference> }
  | { readonly kind: 'enum'; readonly members: Members }
  | StructShape<Reference>
  | UnionShape<Reference>
  | { readonly kind: 'recursive'; readonly shape: JsonShape<Reference> }
  | Reference;

/** Refers to a type that has a name of its own. */
export interface ShapeReference {
  /** Marks the object as a reference, for generated code. */
  readonly kind: 'reference';
  /** Returns the type's description, for generated code. */
  shape(this: void): JsonShape;
}

/** The limit on a string, an opaque or an array. With neither member, there is no limit. */
export interface Bounds {
  /** The exact number of bytes or items. */
  readonly length?: number;
  /** The greatest number of bytes or items. */
  readonly max?: number;
}

/** The value of each member of an enum, by its name. */
export type Members = Readonly<Record<string, number>>;

/** The key and the type of each property of an object, in the order of the wire. */
export type Fields<Reference = ShapeReference> = readonly (readonly [
  key: string,
  shape: JsonShape<Reference>,
])[];

/** Describes a struct. */
export interface StructShape<Reference = ShapeReference> {
  /** Marks the object as a struct. */
  readonly kind: 'struct';
  /** The fields, without the link. */
  readonly fields: Fields<Reference>;
  /** The property that holds the next node, if the struct is a list node that keeps its link. */
  readonly link?: string;
}

/** Describes a union. */
export interface UnionShape<Reference = ShapeReference> {
  /** Marks the object as a union. */
  readonly kind: 'union';
  /** The property that holds the discriminant. */
  readonly discriminant: string;
  /** The type of the discriminant. */
  readonly tag: JsonShape<Reference>;
  /** The arms. A default arm has no `cases`, and comes last. */
  readonly arms: readonly {
    readonly cases?: readonly number[];
    readonly fields: Fields<Reference>;
  }[];
  /** The property that holds the number, in the default arm of a union on an integer. */
  readonly raw?: string;
}
