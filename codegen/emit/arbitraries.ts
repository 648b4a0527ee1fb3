import { dependenciesOf } from '../check/components.js';
import { legalValues } from '../check/unions.js';
import type { Field, Module, Quantity, Struct, Type, TypeDefinition, Union } from '../model.js';
import type { Scalar } from '../syntax.js';
import { listNodeOf, minSizeOf, needsBox, typesOf } from '../type-queries.js';
import type { Context } from './context.js';
import { key } from './names.js';
import { exportedConstant, type Paragraph } from './structures.js';
import { armShapes, type ArmShape } from './union-shape.js';

const SCALARS: Record<Scalar, string> = {
  int: 'integer()',
  uint: 'integer({ min: 0, max: 0xffffffff })',
  hyper: 'bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n })',
  uhyper: 'bigInt({ min: 0n, max: 2n ** 64n - 1n })',
  float: 'float()',
  double: 'double()',
  bool: 'boolean()',
};

/** Past this depth of choices, the first and smallest is taken, so that every value ends. */
const DEPTH = "{ depthIdentifier: 'xdr', maxDepth: 6 }";
const MAX_ITEMS = 4;
const MAX_BYTES = 40;

/** A fast-check arbitrary for each type of a module. */
export function emitArbitraries(context: Context, module: Module): Paragraph[] {
  const code = new ArbitraryCode(context);
  for (const definition of typesOf(module)) code.emit(definition);
  return code.paragraphs;
}

class ArbitraryCode {
  readonly paragraphs: Paragraph[] = [];
  readonly #started = new Set<TypeDefinition>();
  readonly #finished = new Set<TypeDefinition>();

  constructor(private readonly context: Context) {}

  emit(definition: TypeDefinition): void {
    if (definition.module !== this.context.module || this.#started.has(definition)) return;
    this.#started.add(definition);
    for (const used of dependenciesOf(definition)) this.emit(used);
    const type = `${this.#fc}.Arbitrary<${this.context.imported(definition, '', true)}>`;
    this.paragraphs.push([
      exportedConstant(this.context.nameOf(definition), this.#body(definition), { type }),
    ]);
    this.#finished.add(definition);
  }

  get #fc(): string {
    return this.context.namespace('fast-check', this.context.names.local('fc'));
  }

  #body({ body }: TypeDefinition): string {
    if (body.kind === 'alias') return this.#type(body.type);
    if (body.kind === 'struct') return this.#struct(body);
    if (body.kind === 'union') return this.#union(body);
    return this.#oneOf([...(legalValues(body)?.values() ?? [])], false);
  }

  #struct({ fields, link }: Struct): string {
    const all: readonly Field[] = link?.kept ? [...fields, link.field] : fields;
    return this.#record(all.map(({ name, type }) => `${key(name)}: ${this.#type(type)}`));
  }

  #union(union: Union): string {
    const size = ({ field }: ArmShape): number => (field ? minSizeOf(field.type) : 0);
    const arms = armShapes(union).sort((a, b) => size(a) - size(b));
    const named = union.arms.flatMap(({ labels }) => labels.map(({ value }) => `raw !== ${value}`));
    const variants = arms.map(({ labels, raw, field, property }) => {
      const tag = raw
        ? `${this.#fc}.constant('default' as const)`
        : this.#oneOf(labels, union.tag === 'bool');
      const members = [`${key(union.discriminant.name)}: ${tag}`];
      const filter = named.length > 0 ? `.filter((raw) => ${named.join(' && ')})` : '';
      if (raw) members.push(`${raw}: ${this.#type(union.discriminant.type)}${filter}`);
      if (field) members.push(`${key(property)}: ${this.#type(field.type)}`);
      return this.#record(members);
    });
    return `${this.#fc}.oneof(${DEPTH}, ${variants.join(', ')})`;
  }

  #type(type: Type): string {
    const fc = this.#fc;
    switch (type.kind) {
      case 'scalar':
        return `${fc}.${SCALARS[type.scalar]}`;
      case 'opaque':
        return `${fc}.uint8Array(${lengths(type.fixed, type.bound, MAX_BYTES)})`;
      case 'string': {
        const bytes = `${fc}.uint8Array(${lengths(false, type.bound, MAX_BYTES)})`;
        const ascii = `${fc}.string(${lengths(false, type.bound, MAX_BYTES)})`;
        return `${fc}.oneof(${ascii}, ${bytes}.map(${this.context.xdr('decodeText')}))`;
      }
      case 'array': {
        const items = `${fc}.array(${this.#type(type.item)}, ${lengths(type.fixed, type.bound, MAX_ITEMS)})`;
        return type.fixed ? items : this.#orElse('[]', items);
      }
      case 'optional': {
        const item = this.#type(type.item);
        if (listNodeOf(type))
          return this.#orElse('[]', `${fc}.array(${item}, { maxLength: ${MAX_ITEMS} })`);
        return this.#orElse('null', needsBox(type.item) ? this.#record([`value: ${item}`]) : item);
      }
      case 'named':
        return this.#reference(type.definition);
    }
  }

  /** One that is not defined yet, or may not be, is named only when a value is drawn. */
  #reference(definition: TypeDefinition): string {
    const isOwn = definition.module === this.context.module;
    const name = isOwn
      ? this.context.nameOf(definition)
      : this.context.imported(definition, '.arbitraries');
    return this.#finished.has(definition)
      ? name
      : `${this.#fc}.constant(null).chain(() => ${name})`;
  }

  #orElse(empty: string, full: string): string {
    const fc = this.#fc;
    return `${fc}.oneof(${DEPTH}, ${fc}.constant(null).map(() => ${empty}), { arbitrary: ${full}, weight: 3 })`;
  }

  #oneOf(labels: readonly Quantity[], asBoolean: boolean): string {
    const values = labels.map(({ value }) => (asBoolean ? value === 1 : value));
    return `${this.#fc}.constantFrom(${values.join(', ')})`;
  }

  #record(members: string[]): string {
    return `${this.#fc}.record({ ${members.join(', ')} }, { noNullPrototype: true })`;
  }
}

function lengths(fixed: boolean, { value }: Quantity, most: number): string {
  return fixed
    ? `{ minLength: ${value}, maxLength: ${value} }`
    : `{ maxLength: ${Math.min(value, most)} }`;
}
