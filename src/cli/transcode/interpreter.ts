// A codec that walks the checked model. Generating the real codec and compiling it in memory would
// need the TypeScript compiler, which triples the time that a command takes to start. All checks of
// bytes stay in `XdrReader`, and a test holds this file to the same results as generated code.
import { legalValues } from '../../../codegen/check/unions.js';
import { isInlined } from '../../../codegen/emit/expressions.js';
import { countsDepth } from '../../../codegen/emit/json-shape.js';
import { armShapes, type ArmShape } from '../../../codegen/emit/union-shape.js';
import type { Enum, Struct, Type, TypeDefinition, Union } from '../../../codegen/model.js';
import { listNodeOf, minSizeOf, needsBox, unalias } from '../../../codegen/type-queries.js';
import * as xdr from '../../xdr/index.js';

type Properties = Record<string, unknown>;
type Entry = [key: string, value: unknown];

/** Makes a type's codec. It encodes only values that the type's JSON form has already checked. */
export function interpretedCodec(definition: TypeDefinition): xdr.Codec<unknown> {
  const type: Type = { kind: 'named', definition };
  const target = unalias(type);
  const node = target.kind === 'named' ? target.definition : undefined;
  const readValue = (reader: xdr.XdrReader): unknown => read(reader, type, definition.name);
  const writeValue = (writer: xdr.XdrWriter, value: unknown): void => write(writer, type, value);
  const size = (value: unknown): number => codec.encode(value).length;
  // A list node on its own still has a link on the wire, which a node's codec adds.
  const whole =
    node?.body.kind === 'struct' && node.body.link?.kept === false
      ? xdr.nodeCodec(node.name, readValue, writeValue, size)
      : { read: readValue, write: writeValue };
  const codec: xdr.Codec<unknown> = xdr.codec(definition.name, whole.read, whole.write, size);
  return codec;
}

function read(reader: xdr.XdrReader, declared: Type, field: string): unknown {
  // A simple typedef is expanded, so that an error names the field that uses it.
  let type = declared;
  while (type.kind === 'named' && type.definition.body.kind === 'alias') {
    if (!isInlined(type.definition.body.type)) break;
    type = type.definition.body.type;
  }
  switch (type.kind) {
    case 'scalar':
      return reader[type.scalar](field);
    case 'string':
      return reader.string(type.bound.value, field);
    case 'opaque':
      return reader[type.fixed ? 'fixedOpaque' : 'opaque'](type.bound.value, field);
    case 'array': {
      const { fixed, bound, item } = type;
      const readItem = (): unknown => read(reader, item, field);
      if (fixed) return reader.fixedArray(bound.value, readItem);
      return reader.array(bound.value, minSizeOf(item), field, readItem);
    }
    case 'optional': {
      const { item } = type;
      if (listNodeOf(type)) return reader.list(field, () => read(reader, item, field));
      if (!reader.bool(field)) return null;
      const value = read(reader, item, field);
      return needsBox(item) ? { value } : value;
    }
    case 'named':
      return readNamed(reader, type.definition, field);
  }
}

function readNamed(reader: xdr.XdrReader, definition: TypeDefinition, field: string): unknown {
  const { name, body } = definition;
  const isCounted = countsDepth(definition);
  if (isCounted) xdr.descend(name, reader.offset);
  try {
    switch (body.kind) {
      case 'alias':
        return read(reader, body.type, name);
      case 'enum':
        return readEnum(reader, body, field);
      case 'struct':
        return readStruct(reader, body, name);
      case 'union':
        return readUnion(reader, body, name);
    }
  } finally {
    if (isCounted) xdr.ascend();
  }
}

function readEnum(reader: xdr.XdrReader, body: Enum, field: string): number {
  const value = reader[body.scalar](field);
  if (!legalValues(body)?.has(value)) throw reader.unexpected(value, field);
  return value;
}

function readStruct(reader: xdr.XdrReader, { fields, link }: Struct, owner: string): unknown {
  const readFields = (): Entry[] =>
    fields.map(({ name, type }) => [name, read(reader, type, `${owner}.${name}`)]);
  if (!link?.kept) return Object.fromEntries(readFields());

  const linkName = link.field.name;
  const nodes = [readFields()];
  while (reader.bool(`${owner}.${linkName}`)) nodes.push(readFields());
  return nodes.reduceRight<unknown>(
    (rest, entries) => Object.fromEntries([...entries, [linkName, rest]]),
    null,
  );
}

function readUnion(reader: xdr.XdrReader, union: Union, owner: string): unknown {
  const { name, type } = union.discriminant;
  const tag = read(reader, type, `${owner}.${name}`) as number | boolean;
  const arm = armOf(union, tag);
  if (!arm) throw reader.unexpected(tag, `${owner}.${name}`);
  const { raw, field, property } = arm;
  const entries: Entry[] = [[name, raw ? 'default' : tag]];
  if (raw) entries.push([raw, tag]);
  if (field) entries.push([property, read(reader, field.type, `${owner}.${field.name}`)]);
  return Object.fromEntries(entries);
}

function armOf(union: Union, tag: unknown): ArmShape | undefined {
  return armShapes(union).find(
    ({ isDefault, labels }) => isDefault || labels.some(({ value }) => value === Number(tag)),
  );
}

/** The writer wants a field's name for its errors, and a value that has been checked causes none. */
const FIELD = 'value';

function write(writer: xdr.XdrWriter, declared: Type, value: unknown): void {
  const type = unalias(declared);
  switch (type.kind) {
    case 'scalar':
      return writer[type.scalar](value as never, FIELD);
    case 'string':
      return writer.string(value as string, type.bound.value, FIELD);
    case 'opaque': {
      const method = type.fixed ? 'fixedOpaque' : 'opaque';
      return writer[method](value as Uint8Array, type.bound.value, FIELD);
    }
    case 'array': {
      const method = type.fixed ? 'fixedArray' : 'array';
      return writer[method](value as unknown[], type.bound.value, FIELD, (_, item) =>
        write(writer, type.item, item),
      );
    }
    case 'optional':
      if (listNodeOf(type)) {
        return writer.list(value as unknown[], (_, node) => write(writer, type.item, node));
      }
      writer.bool(value !== null, FIELD);
      if (value === null) return;
      return write(writer, type.item, needsBox(type.item) ? (value as Properties).value : value);
    case 'named': {
      const { body } = type.definition;
      if (body.kind === 'enum') writer[body.scalar](value as number, FIELD);
      if (body.kind === 'struct') writeStruct(writer, body, value as Properties);
      if (body.kind === 'union') writeUnion(writer, body, value as Properties);
    }
  }
}

function writeStruct(writer: xdr.XdrWriter, { fields, link }: Struct, first: Properties): void {
  let node: Properties | null = first;
  while (node !== null) {
    for (const { name, type } of fields) write(writer, type, node[name]);
    if (!link?.kept) return;
    node = node[link.field.name] as Properties | null;
    writer.bool(node !== null, FIELD);
  }
}

function writeUnion(writer: xdr.XdrWriter, union: Union, value: Properties): void {
  const { name, type } = union.discriminant;
  const arm = armOf(union, value[name]);
  write(writer, type, value[arm?.raw ?? name]);
  if (arm?.field) write(writer, arm.field.type, value[arm.property]);
}
