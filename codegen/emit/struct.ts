import { StructureKind } from 'ts-morph';
import type { Field, Struct, Type, TypeDefinition } from '../model.js';
import { emitCodec, type CodecParts } from './codec.js';
import type { EmitContext } from './context.js';
import { refusal, sizeExpression } from './expressions.js';
import { propertyKey } from './names.js';
import { labelOf, readFields, writeFields } from './integer-runs.js';
import { docs, type Paragraph } from './statements.js';
import { typeName } from './type-names.js';

export function emitStruct(
  context: EmitContext,
  definition: TypeDefinition,
  body: Struct,
): Paragraph[] {
  const link = body.link?.kept ? body.link.field : undefined;
  const declaration = {
    kind: StructureKind.Interface as const,
    isExported: true,
    name: context.nameOf(definition),
    docs: docs(definition.doc),
    properties: [...body.fields, ...(link ? [link] : [])].map(({ name, type, doc }) => ({
      name,
      type: typeName(context, type),
      docs: docs(doc),
    })),
  };
  const code = new FieldCode(context, definition, body.fields);
  return emitCodec(context, definition, {
    declaration,
    ...(link ? code.chain(link) : code.plain()),
  });
}

class FieldCode {
  constructor(
    private readonly context: EmitContext,
    private readonly definition: TypeDefinition,
    private readonly fields: readonly Field[],
  ) {}

  plain(): Omit<CodecParts, 'declaration'> {
    const { value } = this.context;
    const { statements, properties } = this.#read();
    return {
      read: [...statements, `return { ${properties.join(', ')} };`],
      write: this.#write(value),
      size: () => [`return ${this.#size(value, 0)};`],
    };
  }

  /**
   * Codes a list node that keeps its link. It loops, since recursion would limit the list's length.
   */
  chain(link: Field): Omit<CodecParts, 'declaration'> {
    const { reader, writer, value, names } = this.context;
    const node = names.local('node');
    const size = names.local('size');
    const type = this.context.nameOf(this.definition);
    const { statements, properties } = this.#read();
    const fresh = `{ ${[...properties, `${propertyKey(link.name)}: null`].join(', ')} }`;
    const next = `${node}.${link.name}`;
    const eachNode = `for (let ${node}: ${type} | null = ${value}; ${node} !== null; ${node} = ${next})`;
    return {
      read: [
        ...statements,
        `const ${value}: ${type} = ${fresh};`,
        `for (let ${node} = ${value}; ${reader}.bool(${this.#label(link)}); ${node} = ${next}) {`,
        ...statements,
        `${next} = ${fresh}; }`,
        `return ${value};`,
      ],
      write: [
        `${eachNode} {`,
        ...this.#write(node),
        `if (typeof ${next} !== 'object') ${refusal(this.context, 'an object or null', next, this.#label(link))}`,
        `${writer}.bool(${next} !== null, ${this.#label(link)}); }`,
      ],
      size: () => [
        `let ${size} = 0;`,
        `${eachNode} { ${size} += ${this.#size(node, 4)}; }`,
        `return ${size};`,
      ],
    };
  }

  #read(): ReturnType<typeof readFields> {
    return readFields(this.context, this.definition, this.fields);
  }

  #write(owner: string): string[] {
    return writeFields(this.context, this.definition, this.fields, owner);
  }

  #size(owner: string, extra: number): string {
    const parts = this.fields.map(({ name, type }): [Type, string] => [type, `${owner}.${name}`]);
    return sizeExpression(this.context, parts, extra);
  }

  #label(field: Field): string {
    return labelOf(this.definition, field);
  }
}
