import type { ResolvedNumber, TypeDefinition, Union } from '../model.js';
import { unalias } from '../type-queries.js';
import { emitCodec } from './codec.js';
import type { EmitContext } from './context.js';
import { readExpression, sizeExpression, writeStatements } from './expressions.js';
import { propertyKey } from './names.js';
import { docs, exportedType, type Paragraph } from './statements.js';
import { typeName } from './type-names.js';
import { armShapes, type ArmShape } from './union-shape.js';

export function emitUnion(
  context: EmitContext,
  definition: TypeDefinition,
  union: Union,
): Paragraph[] {
  const code = new UnionCode(context, definition, union);
  return emitCodec(context, definition, {
    declaration: exportedType(context.nameOf(definition), code.type(), definition.doc),
    read: code.read(),
    write: code.write(),
    size: () => code.size(),
  });
}

class UnionCode {
  readonly #arms: ArmShape[];
  /** The labels of all arms but the default one. */
  readonly #named: ResolvedNumber[];
  /** The discriminant's name, its name in error messages, and the expression for its value. */
  readonly #tag: { name: string; field: string; value: string };

  constructor(
    private readonly context: EmitContext,
    private readonly definition: TypeDefinition,
    private readonly union: Union,
  ) {
    const { name } = union.discriminant;
    this.#arms = armShapes(union);
    this.#named = union.arms.flatMap(({ labels }) => labels);
    this.#tag = { name, field: this.#errorName(name), value: `${context.value}.${name}` };
  }

  type(): string {
    const variant = (arm: ArmShape): string => {
      const members = [`${this.#tag.name}: ${this.#tagType(arm)}`];
      if (arm.raw) members.push(`${arm.raw}: number`);
      if (arm.field) {
        const doc = docs(arm.field.doc).map((text) => `\n/** ${text.replace(/\n+/g, ' ')} */\n`);
        members.push(`${doc.join('')}${arm.property}: ${typeName(this.context, arm.field.type)}`);
      }
      return `{ ${members.join('; ')} }`;
    };
    return this.#arms.map(variant).join(' | ');
  }

  read(): string[] {
    const { context } = this;
    const tag = context.names.local('tag');
    const cases = this.#arms.map((arm) => {
      const members = [
        `${propertyKey(this.#tag.name)}: ${arm.raw ? `'default', ${arm.raw}: ${tag}` : tag}`,
      ];
      if (arm.field) {
        const field = readExpression(context, arm.field.type, this.#errorName(arm.field.name));
        members.push(`${propertyKey(arm.property)}: ${field}`);
      }
      return `${this.#cases(arm)} return { ${members.join(', ')} };`;
    });
    if (!this.union.exhaustive) {
      cases.push(`default: throw ${context.reader}.unexpected(${tag}, ${this.#tag.field});`);
    }
    return [
      `const ${tag} = ${readExpression(context, this.union.discriminant.type, this.#tag.field)};`,
      `switch (${tag}) { ${cases.join('\n')} }`,
    ];
  }

  write(): string[] {
    const { context } = this;
    const { writer, value } = context;
    const raw = this.#arms.at(-1)?.raw;
    const tag = context.names.local('tag');
    const number = raw
      ? `${this.#tag.value} === 'default' ? ${value}.${raw} : ${this.#tag.value}`
      : this.#tag.value;
    const statements = [`const ${tag} = ${number};`];

    // Refuse a discriminant that would make a decoder select another arm than the one written
    // below.
    if (raw || !this.union.exhaustive) {
      const isNamed =
        this.#named.map((label) => `${tag} === ${this.#label(label)}`).join(' || ') || 'false';
      const wrong = raw ? `(${this.#tag.value} === 'default') === (${isNamed})` : `!(${isNamed})`;
      statements.push(`if (${wrong}) throw ${writer}.unexpected(${tag}, ${this.#tag.field});`);
    }
    const tagField = raw
      ? `${this.#tag.value} === 'default' ? ${this.#errorName(raw)} : ${this.#tag.field}`
      : this.#tag.field;
    statements.push(...writeStatements(context, this.union.discriminant.type, tag, tagField));

    const cases = this.#arms.map((arm) => {
      const { field, property } = arm;
      const body = field
        ? writeStatements(context, field.type, `${value}.${property}`, this.#errorName(field.name))
        : [];
      return `${this.#cases(arm)} ${body.join('\n')} break;`;
    });
    const hasData = this.#arms.some(({ field }) => field);
    return hasData
      ? [...statements, `switch (${this.#tag.value}) { ${cases.join('\n')} }`]
      : statements;
  }

  size(): string[] {
    const { context } = this;
    const tag = context.names.local('tag');
    const tagType = unalias(this.union.discriminant.type);
    const cases: string[] = [];
    const otherwise: string[] = [];
    for (const { field, property, labels, raw, isDefault } of this.#arms) {
      const value = `${context.value}.${property}`;
      const result = `return ${sizeExpression(context, field ? [[field.type, value]] : [], 4)};`;
      if (isDefault && tagType.kind === 'named') {
        // An enum's default arm may stand for dozens of members, so they are not listed.
        const nameOf = `${context.nameOf(tagType.definition)}.nameOf(${tag})`;
        otherwise.push(`if (${nameOf} !== undefined) ${result}`);
      } else {
        const tags = raw ? ["'default'"] : labels.map((label) => this.#label(label));
        cases.push(`${tags.map((each) => `case ${each}:`).join('\n')} ${result}`);
      }
    }
    otherwise.push(`throw ${context.xdr('undeclared')}(${tag}, ${this.#tag.field}, 0);`);
    return [
      `const ${tag} = ${this.#tag.value};`,
      `switch (${this.#tag.value}) { ${cases.join('\n')} default: ${otherwise.join('\n')} }`,
    ];
  }

  #tagType({ labels, isDefault, raw }: ArmShape): string {
    const literals = (values: readonly ResolvedNumber[]): string =>
      values
        .map((label) =>
          this.union.tag === 'bool' ? this.#label(label) : this.context.literalType(label),
        )
        .join(' | ');
    if (raw) return "'default'";
    if (!isDefault || labels.length <= 2) return literals(labels);
    const all = typeName(this.context, this.union.discriminant.type);
    return this.#named.length === 0 ? all : `Exclude<${all}, ${literals(this.#named)}>`;
  }

  #cases({ labels, isDefault }: ArmShape): string {
    return isDefault ? 'default:' : labels.map((label) => `case ${this.#label(label)}:`).join('\n');
  }

  #label(label: ResolvedNumber): string {
    return this.union.tag === 'bool' ? String(label.value === 1) : this.context.numberText(label);
  }

  #errorName(field: string): string {
    return `'${this.definition.name}.${field}'`;
  }
}
