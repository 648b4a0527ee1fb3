// Describes a type to the runtime's JSON converter. `generate --json` prints the description, and
// `nfskit decode` and `nfskit encode` use it directly.
import type { JsonShape } from 'nfskit/xdr';
import { UINT_MAX } from '../check/constants.js';
import type { Body, ResolvedNumber, Type, TypeDefinition, Union } from '../model.js';
import { listNodeOf, needsBox } from '../type-queries.js';
import { isInlined } from './expressions.js';
import { armShapes } from './union-shape.js';

/** Whether the codec of a type counts each of its values towards the limit on nesting. */
export function countsDepth({ body, cycle }: TypeDefinition): boolean {
  return cycle !== undefined && !(body.kind === 'alias' && isInlined(body.type));
}

export class JsonShapes<Reference> {
  /** @param refer Returns what stands for a named type within the shape of another. */
  constructor(private readonly refer: (definition: TypeDefinition) => Reference) {}

  of(definition: TypeDefinition): JsonShape<Reference> {
    const shape = this.#body(definition.body);
    return countsDepth(definition) ? { kind: 'recursive', shape } : shape;
  }

  #body(body: Body): JsonShape<Reference> {
    switch (body.kind) {
      case 'alias':
        return this.#type(body.type);
      case 'enum': {
        const members = body.members.map(({ name, value }) => [name, Number(value)] as const);
        return { kind: 'enum', members: Object.fromEntries(members) };
      }
      case 'struct': {
        const fields = body.fields.map(({ name, type }) => [name, this.#type(type)] as const);
        const link = body.link?.kept ? { link: body.link.field.name } : {};
        return { kind: 'struct', fields, ...link };
      }
      case 'union':
        return this.#union(body);
    }
  }

  #union(union: Union): JsonShape<Reference> {
    const arms = armShapes(union);
    const raw = arms.at(-1)?.raw;
    return {
      kind: 'union',
      discriminant: union.discriminant.name,
      tag: this.#type(union.discriminant.type),
      arms: arms.map(({ isDefault, labels, field, property }) => ({
        ...(!isDefault && { cases: labels.map(({ value }) => value) }),
        fields: field ? [[property, this.#type(field.type)]] : [],
      })),
      ...(raw !== undefined && { raw }),
    };
  }

  #type(type: Type): JsonShape<Reference> {
    switch (type.kind) {
      case 'scalar':
        return type.scalar;
      case 'string':
        return { kind: 'string', ...bounds(false, type.bound) };
      case 'opaque':
        return { kind: 'opaque', ...bounds(type.fixed, type.bound) };
      case 'array':
        return { kind: 'array', item: this.#type(type.item), ...bounds(type.fixed, type.bound) };
      case 'optional': {
        const item = this.#type(type.item);
        if (listNodeOf(type)) return { kind: 'array', item };
        if (!needsBox(type.item)) return { kind: 'optional', item };
        return { kind: 'optional', item: { kind: 'struct', fields: [['value', item]] } };
      }
      case 'named':
        return this.refer(type.definition);
    }
  }
}

function bounds(fixed: boolean, { value }: ResolvedNumber): { length?: number; max?: number } {
  if (fixed) return { length: value };
  return value === UINT_MAX ? {} : { max: value };
}
