import type { Alias, TypeDefinition } from '../model.js';
import { unalias } from '../type-queries.js';
import { emitCodec, inlineCodec } from './codec.js';
import { PURE, type EmitContext } from './context.js';
import { isInlined, readExpression, sizeExpression } from './expressions.js';
import { exportedConstant, exportedType, type Paragraph } from './statements.js';
import { typeName } from './type-names.js';

export function emitAlias(
  context: EmitContext,
  definition: TypeDefinition,
  { type }: Alias,
): Paragraph[] {
  const name = context.nameOf(definition);
  const field = `'${definition.name}'`;
  const declaration = exportedType(name, typeName(context, type), definition.doc);
  if (!isInlined(type)) {
    return emitCodec(context, definition, {
      declaration,
      read: [`return ${readExpression(context, type, field)};`],
      size: () => [`return ${sizeExpression(context, [[type, context.value]])};`],
    });
  }

  // A list node's read and write functions leave out the link, but a node on its own still has one
  // on the wire. So a typedef of a node forwards to the node's codec, which handles the link.
  const target = unalias(type);
  const node = target.kind === 'named' ? target.definition : undefined;
  const initializer =
    node?.body.kind === 'struct' && node.body.link?.kept === false
      ? forwardingCodec(context, field, context.nameOf(node))
      : inlineCodec(context, type, definition.name, name);
  return [
    [declaration],
    [exportedConstant(name, initializer, { type: `${context.xdr('GeneratedCodec')}<${name}>` })],
  ];
}

function forwardingCodec(context: EmitContext, field: string, target: string): string {
  const { reader, writer, value } = context;
  return `${PURE} ${context.xdr('codec')}(${field}, (${reader}) => ${target}.read(${reader}),
    (${writer}, ${value}) => ${target}.write(${writer}, ${value}), (${value}) => ${target}.size(${value}))`;
}
