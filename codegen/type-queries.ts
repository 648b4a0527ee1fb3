import { MAX_REFERENCE_DEPTH } from './limits.js';
import type { Arm, Body, Module, Type, TypeDefinition, Union } from './model.js';

const WIDE_SCALARS: readonly string[] = ['hyper', 'uhyper', 'double'];

export function typesOf({ items }: Module): TypeDefinition[] {
  return items.filter((item) => item.kind === 'type');
}

export function armsOf({ arms, defaultArm }: Union): readonly Arm[] {
  return defaultArm ? [...arms, defaultArm] : arms;
}

/** The types that a definition contains directly, apart from a list node's link. */
export function partsOf(body: Body): Type[] {
  if (body.kind === 'alias') return [body.type];
  if (body.kind === 'enum') return [];
  if (body.kind === 'struct') return body.fields.map(({ type }) => type);
  return [
    body.discriminant.type,
    ...armsOf(body).flatMap(({ field }) => (field ? [field.type] : [])),
  ];
}

/** The definition that a type names. For an array or an optional, it is that of the item. */
export function referenceOf(type: Type): TypeDefinition | undefined {
  if (type.kind === 'named') return type.definition;
  return type.kind === 'array' || type.kind === 'optional' ? referenceOf(type.item) : undefined;
}

/** Follows typedefs to the underlying type. If they form a cycle, the result is still a typedef. */
export function unalias(type: Type): Type {
  for (let step = 0; step <= MAX_REFERENCE_DEPTH; step++) {
    if (type.kind !== 'named' || type.definition.body.kind !== 'alias') break;
    type = type.definition.body.type;
  }
  return type;
}

/** The definition that a type points to, if it is a pointer. */
export function pointeeOf(type: Type): TypeDefinition | undefined {
  const pointer = unalias(type);
  const item = pointer.kind === 'optional' ? unalias(pointer.item) : undefined;
  return item?.kind === 'named' ? item.definition : undefined;
}

/** If the type is a linked list that becomes an array, this returns the type of its nodes. */
export function listNodeOf(type: Type): TypeDefinition | undefined {
  const node = pointeeOf(type);
  return node?.body.kind === 'struct' && node.body.link?.kept === false ? node : undefined;
}

/**
 * Whether an optional of this type must be wrapped as `{ value: T } | null`. That is so when `T`
 * can itself be null, which would make `T | null` ambiguous.
 */
export function needsBox(item: Type): boolean {
  return unalias(item).kind === 'optional' && !listNodeOf(item);
}

export function minSizeOf(type: Type): number {
  switch (type.kind) {
    case 'scalar':
      return WIDE_SCALARS.includes(type.scalar) ? 8 : 4;
    case 'opaque':
      return type.fixed ? Math.ceil(type.bound.value / 4) * 4 : 4;
    case 'array':
      if (!type.fixed) return 4;
      // The item's size may still be Infinity, and 0 times Infinity is NaN.
      return type.bound.value === 0 ? 0 : type.bound.value * minSizeOf(type.item);
    case 'named': {
      const { body, minSize } = type.definition;
      return minSize + (body.kind === 'struct' && body.link?.kept ? 4 : 0);
    }
    default:
      return 4;
  }
}

export function hasFixedSize(type: Type): boolean {
  if (type.kind === 'named') return type.definition.fixedSize;
  if (type.kind === 'array') return type.fixed && hasFixedSize(type.item);
  return type.kind === 'scalar' || (type.kind === 'opaque' && type.fixed);
}
