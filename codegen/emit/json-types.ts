// The TypeScript type of each XDR type's JSON form.
import type { Body, Constant, Field, Type, TypeDefinition, Union } from '../model.js';
import type { Scalar } from '../syntax.js';
import { listNodeOf, needsBox } from '../type-queries.js';
import { armShapes, type ArmShape } from './union-shape.js';

const FLOAT = "number | 'NaN' | 'Infinity' | '-Infinity' | '-0'";

const SCALAR_TYPES: Record<Scalar, string> = {
  int: 'number',
  uint: 'number',
  float: FLOAT,
  double: FLOAT,
  hyper: 'string',
  uhyper: 'string',
  bool: 'boolean',
};

export class JsonTypes {
  /** @param nameOf Returns the name of another type's JSON form. */
  constructor(private readonly nameOf: (definition: TypeDefinition) => string) {}

  of(body: Body): string {
    switch (body.kind) {
      case 'alias':
        return this.#type(body.type);
      case 'enum':
        return namesOf(body.members);
      case 'struct':
        return this.#struct(body.link?.kept ? [...body.fields, body.link.field] : body.fields);
      case 'union':
        return armShapes(body)
          .map((arm) => this.#arm(body, arm))
          .join(' | ');
    }
  }

  #struct(fields: readonly Field[]): string {
    if (fields.length === 0) return '{ [key: string]: never }';
    return `{\n${fields.map(({ name, type }) => `${name}: ${this.#type(type)};`).join('\n')} }`;
  }

  #arm(union: Union, arm: ArmShape): string {
    const members = [`${union.discriminant.name}: ${this.#tag(union, arm)}`];
    if (arm.raw) members.push(`${arm.raw}: number`);
    if (arm.field) members.push(`${arm.property}: ${this.#type(arm.field.type)}`);
    return `{ ${members.join('; ')} }`;
  }

  #tag({ tag, discriminant }: Union, { labels, isDefault, raw }: ArmShape): string {
    if (raw) return "'default'";
    const values = new Set(labels.map(({ value }) => value));
    if (tag === 'bool') return [...values].map((value) => value === 1).join(' | ');
    if (typeof tag === 'string') return [...values].join(' | ');
    const selects = ({ value }: Constant): boolean => values.has(Number(value));
    if (!isDefault) return namesOf(tag.members.filter(selects));
    const others = tag.members.filter((member) => !selects(member));
    const all = this.#type(discriminant.type);
    return others.length === 0 ? all : `Exclude<${all}, ${namesOf(others)}>`;
  }

  #type(type: Type): string {
    switch (type.kind) {
      case 'scalar':
        return SCALAR_TYPES[type.scalar];
      case 'string':
        return 'string | { hex: string }';
      case 'opaque':
        return 'string';
      case 'named':
        return this.nameOf(type.definition);
      case 'array':
        return `(${this.#type(type.item)})[]`;
      case 'optional': {
        const item = this.#type(type.item);
        if (listNodeOf(type)) return `${item}[]`;
        return needsBox(type.item) ? `{ value: ${item} } | null` : `${item} | null`;
      }
    }
  }
}

function namesOf(members: readonly Constant[]): string {
  return members.map(({ name }) => `'${name}'`).join(' | ');
}
