// The wire has no structs and no typedefs, only one value after another. A slot is one such value.
import { BUILTIN_TYPES } from '../check/builtins.js';
import { UINT_MAX } from '../check/constants.js';
import type { ArrayType, Field, Struct, Type } from '../model.js';
import type { Location } from '../source.js';
import { minSizeOf, unalias } from '../type-queries.js';

export interface Slot {
  /** The name of the field. It is empty for an item of an array, and for a whole message. */
  readonly name: string;
  readonly type: Type;
  readonly at: Location;
  readonly path: string;
  /** Whether nothing follows this value in its message. */
  readonly isLast: boolean;
}

/** One thing as the old version has it, and its counterpart in the new version. */
export interface Pair<T> {
  readonly old: T;
  readonly new: T;
}

/** A built-in type has no file to point to, so the place that uses it stands in. */
export function placeInFile(at: Location, user: Slot): Location {
  return at.source === BUILTIN_TYPES ? user.at : at;
}

export function fieldSlot(parent: Slot, { name, type, at }: Field, isLastField: boolean): Slot {
  const isLast = parent.isLast && isLastField;
  return { name, type, at: placeInFile(at, parent), path: `${parent.path}.${name}`, isLast };
}

export function itemSlot(parent: Slot, item: Type): Slot {
  return { name: '', type: item, at: parent.at, path: `${parent.path}[]`, isLast: false };
}

export function structOf(declared: Type): Struct | undefined {
  const type = unalias(declared);
  const body = type.kind === 'named' ? type.definition.body : undefined;
  return body?.kind === 'struct' ? body : undefined;
}

export function fixedArrayOf(declared: Type): ArrayType | undefined {
  const type = unalias(declared);
  return type.kind === 'array' && type.fixed ? type : undefined;
}

/** The fields of a struct, with the link of a list node. It is undefined for any other type. */
export function fieldsOf(slot: Slot): Slot[] | undefined {
  const struct = structOf(slot.type);
  if (!struct) return undefined;
  const fields = struct.link ? [...struct.fields, struct.link.field] : struct.fields;
  return fields.map((field, index) => fieldSlot(slot, field, index === fields.length - 1));
}

/** The fewest bytes that a value takes. Two types that are equal on the wire agree on this. */
export function sizeOf(type: Type): number {
  // The model's size leaves out the link of a list that becomes an array.
  const linkSize = structOf(type)?.link?.kept === false ? 4 : 0;
  return minSizeOf(unalias(type)) + linkSize;
}

const SCALAR_NAMES: Record<string, string> = { uint: 'unsigned int', uhyper: 'unsigned hyper' };

/** Names a type for a message. A typedef is shown as the type that it stands for. */
export function describe(type: Type): string {
  return spell(unalias(type));
}

function spell(type: Type): string {
  if (type.kind === 'scalar') return SCALAR_NAMES[type.scalar] ?? type.scalar;
  if (type.kind === 'optional') return `${spell(type.item)}*`;
  if (type.kind === 'named') {
    const { body, name } = type.definition;
    return body.kind === 'alias' ? name : `${body.kind} ${name}`;
  }
  const item = type.kind === 'array' ? spell(type.item) : type.kind;
  const { value } = type.bound;
  if (type.kind !== 'string' && type.fixed) return `${item}[${value}]`;
  return `${item}<${value === UINT_MAX ? '' : value}>`;
}
