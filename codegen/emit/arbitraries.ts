import { dependenciesOf } from '../check/components.js';
import { legalValues } from '../check/unions.js';
import type {
  Field,
  Module,
  ResolvedNumber,
  Struct,
  Type,
  TypeDefinition,
  Union,
} from '../model.js';
import type { Scalar } from '../syntax.js';
import { listNodeOf, minSizeOf, needsBox, typesOf } from '../type-queries.js';
import type { EmitContext } from './context.js';
import { propertyKey } from './names.js';
import { exportedConstant, type Paragraph } from './statements.js';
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

/**
 * Beyond this depth, fast-check takes the first and smallest choice, so recursive values stay
 * finite.
 */
const DEPTH = "{ depthIdentifier: 'xdr', maxDepth: 6 }";
const MAX_ITEMS = 4;
const MAX_BYTES = 40;

/** Emits a fast-check arbitrary, which makes random values, for each type of a module. */
export function emitArbitraries(context: EmitContext, module: Module): Paragraph[] {
  const code = new ArbitraryCode(context);
  for (const definition of typesOf(module)) code.emit(definition);
  return code.paragraphs;
}

class ArbitraryCode {
  readonly paragraphs: Paragraph[] = [];
  readonly #started = new Set<TypeDefinition>();
  readonly #finished = new Set<TypeDefinition>();

  constructor(private readonly context: EmitContext) {}

  emit(definition: TypeDefinition): void {
    if (!this.context.holds(definition) || this.#started.has(definition)) return;
    this.#started.add(definition);
    if (this.context.reexportCompanion(definition, '.arbitraries')) return;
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
    return this.#record(all.map(({ name, type }) => `${propertyKey(name)}: ${this.#type(type)}`));
  }

  #union(union: Union): string {
    const size = ({ field }: ArmShape): number => (field ? minSizeOf(field.type) : 0);
    const arms = armShapes(union).sort((a, b) => size(a) - size(b));
    const named = union.arms.flatMap(({ labels }) => labels.map(({ value }) => `raw !== ${value}`));
    const variants = arms.map(({ labels, raw, field, property }) => {
      const tag = raw
        ? `${this.#fc}.constant('default' as const)`
        : this.#oneOf(labels, union.tag === 'bool');
      const members = [`${propertyKey(union.discriminant.name)}: ${tag}`];
      const filter = named.length > 0 ? `.filter((raw) => ${named.join(' && ')})` : '';
      if (raw) members.push(`${raw}: ${this.#type(union.discriminant.type)}${filter}`);
      if (field) members.push(`${propertyKey(property)}: ${this.#type(field.type)}`);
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
        if (listNodeOf(type)) {
          return this.#orElse('[]', `${fc}.array(${item}, { maxLength: ${MAX_ITEMS} })`);
        }
        return this.#orElse('null', needsBox(type.item) ? this.#record([`value: ${item}`]) : item);
      }
      case 'named':
        return this.#reference(type.definition);
    }
  }

  /**
   * Refers to another type's arbitrary. If that comes later in the file, or from another module, it
   * may not be initialised yet, so the reference is delayed until a value is drawn.
   */
  #reference(definition: TypeDefinition): string {
    const name = this.context.imported(definition, '.arbitraries');
    return this.#finished.has(definition)
      ? name
      : `${this.#fc}.constant(null).chain(() => ${name})`;
  }

  #orElse(empty: string, full: string): string {
    const fc = this.#fc;
    return `${fc}.oneof(${DEPTH}, ${fc}.constant(null).map(() => ${empty}), { arbitrary: ${full}, weight: 3 })`;
  }

  #oneOf(labels: readonly ResolvedNumber[], asBoolean: boolean): string {
    const values = labels.map(({ value }) => (asBoolean ? value === 1 : value));
    return `${this.#fc}.constantFrom(${values.join(', ')})`;
  }

  #record(members: string[]): string {
    return `${this.#fc}.record({ ${members.join(', ')} }, { noNullPrototype: true })`;
  }
}

function lengths(fixed: boolean, { value }: ResolvedNumber, most: number): string {
  return fixed
    ? `{ minLength: ${value}, maxLength: ${value} }`
    : `{ maxLength: ${Math.min(value, most)} }`;
}
