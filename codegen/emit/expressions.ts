// Emits the code that reads, writes and measures one field.
import { UINT_MAX } from '../check/constants.js';
import type { ResolvedNumber, Type, TypeDefinition } from '../model.js';
import { hasFixedSize, listNodeOf, minSizeOf, needsBox, unalias } from '../type-queries.js';
import type { EmitContext } from './context.js';

type Operation = 'read' | 'write' | 'size';

/** Whether a typedef of this type is expanded at each use, so that errors can name the field. */
export function isInlined(type: Type): boolean {
  const { kind } = unalias(type);
  return (
    type.kind === 'named' || (kind !== 'array' && kind !== 'optional') || Boolean(listNodeOf(type))
  );
}

/** Follows inlined typedefs, and stops at a typedef that has its own read and write functions. */
function resolve(type: Type): Type {
  while (type.kind === 'named' && type.definition.body.kind === 'alias') {
    if (!isInlined(type.definition.body.type)) break;
    type = type.definition.body.type;
  }
  return type;
}

/**
 * The expression that reads a value. `field` is the code for the field's name in error messages.
 */
export function readExpression(context: EmitContext, declared: Type, field: string): string {
  const { reader } = context;
  const type = resolve(declared);
  switch (type.kind) {
    case 'scalar':
      return `${reader}.${type.scalar}(${field})`;
    case 'string':
      return `${reader}.string(${bound(context, type.bound)}, ${field})`;
    case 'opaque':
      return `${reader}.${type.fixed ? 'fixedOpaque' : 'opaque'}(${bound(context, type.bound)}, ${field})`;
    case 'named':
      return `${functionOf(context, type.definition, 'read')}(${reader}${enumField(type.definition, field)})`;
    case 'array': {
      const item = itemFunction(context, type.item, 'read', field);
      return type.fixed
        ? `${reader}.fixedArray(${bound(context, type.bound)}, ${item})`
        : `${reader}.array(${bound(context, type.bound)}, ${minSizeOf(type.item)}, ${field}, ${item})`;
    }
    case 'optional': {
      const node = listNodeOf(type);
      if (node?.module === context.module) {
        return `${reader}.list(${field}, ${functionOf(context, node, 'read')})`;
      }
      if (node) return `${context.nameOf(node)}.list.read(${reader})`;
      const item = readExpression(context, type.item, field);
      return `${reader}.bool(${field}) ? ${needsBox(type.item) ? `{ value: ${item} }` : item} : null`;
    }
  }
}

/**
 * The statements that write a value, each with its `;`. They may evaluate `value` more than once.
 */
export function writeStatements(
  context: EmitContext,
  declared: Type,
  value: string,
  field: string,
): string[] {
  const { writer } = context;
  const type = resolve(declared);
  switch (type.kind) {
    case 'scalar':
      return [`${writer}.${type.scalar}(${value}, ${field});`];
    case 'string':
      return [`${writer}.string(${value}, ${bound(context, type.bound)}, ${field});`];
    case 'opaque':
      return [
        `${writer}.${type.fixed ? 'fixedOpaque' : 'opaque'}(${value}, ${bound(context, type.bound)}, ${field});`,
      ];
    case 'named':
      return [`${functionOf(context, type.definition, 'write')}(${writer}, ${value}, ${field});`];
    case 'array': {
      const item = writeArrow(context, type.item, field);
      const method = type.fixed ? 'fixedArray' : 'array';
      return [`${writer}.${method}(${value}, ${bound(context, type.bound)}, ${field}, ${item});`];
    }
    case 'optional': {
      const node = listNodeOf(type);
      if (node?.module === context.module) {
        return [`${writer}.list(${value}, ${functionOf(context, node, 'write')}, ${field});`];
      }
      if (node) return [`${context.nameOf(node)}.list.write(${writer}, ${value}, ${field});`];
      const item = writeStatements(context, type.item, unbox(type.item, value), field);
      return [
        `if (${value} === undefined) ${refusal(context, 'a value or null', value, field)}`,
        `${writer}.bool(${value} !== null, ${field});`,
        `if (${value} !== null) ${item.join('')}`,
      ];
    }
  }
}

/** The statement that refuses a struct or union that is no object, before its fields are read. */
export function objectCheck(
  context: EmitContext,
  value: string,
  field: string,
  offset: string,
): string {
  const isObject = `${context.xdr('isObject')}(${value})`;
  return `if (!${isObject}) ${refusal(context, 'an object', value, field, offset)}`;
}

/** The statement that throws the error for a value of the wrong type. */
export function refusal(
  context: EmitContext,
  expected: string,
  value: string,
  field: string,
  offset = `${context.writer}.offset`,
): string {
  return `throw ${context.xdr('wrongType')}('${expected}', ${value}, ${field}, ${offset});`;
}

/** The expression for the size of some fields plus `extra` bytes. Fixed sizes become one number. */
export function sizeExpression(
  context: EmitContext,
  parts: readonly [Type, string][],
  extra = 0,
): string {
  const fixed = parts.reduce(
    (sum, [type]) => sum + (hasFixedSize(type) ? minSizeOf(type) : 0),
    extra,
  );
  const terms = parts
    .filter(([type]) => !hasFixedSize(type))
    .map(([type, value]) => variableSize(context, resolve(type), value));
  return (fixed > 0 || terms.length === 0 ? [fixed, ...terms] : terms).join(' + ');
}

function variableSize(context: EmitContext, type: Type, value: string): string {
  if (type.kind === 'named') return `${functionOf(context, type.definition, 'size')}(${value})`;
  const count = (): string => `${context.xdr('itemCount')}(${value})`;
  if (type.kind === 'array') {
    const items = hasFixedSize(type.item)
      ? `${minSizeOf(type.item)} * ${count()}`
      : `${context.xdr('totalSize')}(${value}, ${itemFunction(context, type.item, 'size', '')})`;
    return type.fixed ? items : `4 + ${items}`;
  }
  if (type.kind !== 'optional') return `${context.xdr(`${type.kind}Size`)}(${value})`;
  const node = listNodeOf(type);
  if (!node) {
    const present = sizeExpression(context, [[type.item, unbox(type.item, value)]], 4);
    return `(${context.xdr('isAbsent')}(${value}) ? 4 : ${present})`;
  }
  if (node.fixedSize) return `4 + ${4 + node.minSize} * ${count()}`;
  return node.module === context.module
    ? `${context.xdr('listSize')}(${value}, ${functionOf(context, node, 'size')})`
    : `${context.nameOf(node)}.list.size(${value})`;
}

/** A function that reads, writes or measures one value, as either a name or an arrow function. */
export function itemFunction(
  context: EmitContext,
  declared: Type,
  operation: Operation,
  field: string,
): string {
  const { reader, value } = context;
  const type = resolve(declared);
  // Modules may import each other, so another module's codec may not exist yet when this one loads.
  // It is therefore used only from inside an arrow function.
  if (type.kind === 'named' && type.definition.module === context.module) {
    return functionOf(context, type.definition, operation);
  }
  if (operation === 'read') return `(${reader}) => ${readExpression(context, type, field)}`;
  if (operation === 'size') return `(${value}) => ${sizeExpression(context, [[type, value]])}`;
  return writeArrow(context, type, field);
}

/** An arrow function that writes one value, and names `field` in its errors. */
function writeArrow(context: EmitContext, type: Type, field: string): string {
  const { writer, value } = context;
  const [first = '', ...more] = writeStatements(context, type, value, field);
  const body = more.length === 0 ? first.slice(0, -1) : `{ ${first} ${more.join(' ')} }`;
  return `(${writer}, ${value}) => ${body}`;
}

/** The name of a type's function: `name$read` in its own module, and `name.read` elsewhere. */
export function functionOf(
  context: EmitContext,
  definition: TypeDefinition,
  operation: Operation,
): string {
  const separator = definition.module === context.module ? '$' : '.';
  return `${context.nameOf(definition)}${separator}${operation}`;
}

/** An enum's read function takes the field's name as an extra argument, for its errors. */
function enumField({ body }: TypeDefinition, field: string): string {
  return body.kind === 'enum' ? `, ${field}` : '';
}

function unbox(item: Type, value: string): string {
  return needsBox(item) ? `${value}.value` : value;
}

function bound(context: EmitContext, number: ResolvedNumber): string {
  const unbounded = number.value === UINT_MAX && !number.constant;
  return unbounded ? context.xdr('UNBOUNDED') : context.numberText(number);
}
