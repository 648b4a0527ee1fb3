import type { StatementStructures } from 'ts-morph';
import type { Type, TypeDefinition } from '../model.js';
import { hasFixedSize, minSizeOf } from '../type-queries.js';
import { PURE, type EmitContext } from './context.js';
import { functionOf, itemFunction, objectCheck, writeStatements } from './expressions.js';
import { exportedConstant, privateFunction, type Paragraph } from './statements.js';
import { typeName } from './type-names.js';

/** What differs between kinds of type: the declaration, and the bodies of the three functions. */
export interface CodecParts {
  readonly declaration: StatementStructures;
  readonly read: string[];
  /** A typedef leaves this out, because its body is made here, from its type. */
  readonly write?: string[];
  /** This is called only for a type whose values vary in size. */
  readonly size: () => string[];
}

/** Emits a type's declaration, its codec, and the codec's read, write and size functions. */
export function emitCodec(
  context: EmitContext,
  definition: TypeDefinition,
  parts: CodecParts,
): Paragraph[] {
  const { body, cycle, fixedSize, minSize } = definition;
  const name = context.nameOf(definition);
  const read = functionOf(context, definition, 'read');
  const write = functionOf(context, definition, 'write');
  const size = functionOf(context, definition, 'size');
  const reader = { name: context.reader, type: context.xdr('XdrReader') };
  const writer = { name: context.writer, type: context.xdr('XdrWriter') };
  const value = { name: context.value, type: name };
  const field = { name: context.names.local('field'), initializer: `'${definition.name}'` };
  const writeBody =
    body.kind === 'alias'
      ? writeStatements(context, body.type, value.name, field.name)
      : [
          objectCheck(context, value.name, field.name, `${writer.name}.offset`),
          ...(parts.write ?? []),
        ];
  const sizeBody = (): string[] =>
    body.kind === 'alias'
      ? parts.size()
      : [objectCheck(context, value.name, field.initializer, '0'), ...parts.size()];

  // A recursive type counts its depth, so that a deeply nested value cannot overflow the stack.
  const guarded = (offset: string, statements: string[]): string[] =>
    cycle
      ? [
          `${context.xdr('descend')}('${definition.name}', ${offset});`,
          `try { ${statements.join('\n')} } finally { ${context.xdr('ascend')}(); }`,
        ]
      : statements;

  const isNode = body.kind === 'struct' && body.link?.kept === false;
  const make = context.xdr(isNode ? 'nodeCodec' : 'codec');
  const codec = exportedConstant(
    name,
    `${PURE} ${make}('${definition.name}', ${read}, ${write}, ${fixedSize ? minSize : size})`,
    { type: `${context.xdr(isNode ? 'GeneratedNodeCodec' : 'GeneratedCodec')}<${name}>` },
  );
  return [
    [parts.declaration],
    [codec],
    [privateFunction(read, [reader], name, guarded(`${reader.name}.offset`, parts.read))],
    [
      privateFunction(
        write,
        [writer, value, field],
        'void',
        guarded(`${writer.name}.offset`, writeBody),
      ),
    ],
    fixedSize ? [] : [privateFunction(size, [value], 'number', guarded('0', sizeBody()))],
  ];
}

/** A codec as one expression, for a type that needs no functions of its own. */
export function inlineCodec(
  context: EmitContext,
  type: Type,
  name: string,
  tsType = typeName(context, type),
): string {
  const field = `'${name}'`;
  const functions = [
    itemFunction(context, type, 'read', field),
    itemFunction(context, type, 'write', field),
    hasFixedSize(type) ? minSizeOf(type) : itemFunction(context, type, 'size', field),
  ];
  return `${PURE} ${context.xdr('codec')}<${tsType}>(${field}, ${functions.join(', ')})`;
}
