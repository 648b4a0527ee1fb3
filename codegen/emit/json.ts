import type { Module, TypeDefinition } from '../model.js';
import { typesOf } from '../type-queries.js';
import { PURE, type EmitContext } from './context.js';
import { JsonShapes } from './json-shape.js';
import { JsonTypes } from './json-types.js';
import { propertyKey } from './names.js';
import { exportedConstant, exportedType, type Paragraph } from './statements.js';

const SUFFIX = '.json-form';

/** A part of a shape that is printed as code, not as data. */
class Identifier {
  constructor(readonly text: string) {}
}

/** Emits, for each type of a module, the type of its JSON form and the functions to and from it. */
export function emitJson(context: EmitContext, module: Module): Paragraph[] {
  // A type that another module declares is re-exported from that module's companion, if it has one.
  const defined = typesOf(module).filter((type) => !context.reexportCompanion(type, SUFFIX));
  const nameOf = (definition: TypeDefinition): string => context.imported(definition, SUFFIX);
  const types = new JsonTypes(nameOf);
  const shapes = new JsonShapes((definition) => new Identifier(nameOf(definition)));

  const emitType = (definition: TypeDefinition): Paragraph => [
    exportedType(nameOf(definition), types.of(definition.body), definition.doc),
  ];
  const emitForm = (definition: TypeDefinition): Paragraph => {
    const name = nameOf(definition);
    const type = `${context.xdr('JsonForm')}<${context.imported(definition, '', true)}, ${name}>`;
    const shape = literal(shapes.of(definition));
    const form = `${PURE} ${context.xdr('jsonForm')}('${definition.name}', () => (${shape}))`;
    return [exportedConstant(name, form, { type })];
  };
  return [...defined.map(emitType), ...defined.map(emitForm)];
}

function literal(data: unknown): string {
  if (data instanceof Identifier) return data.text;
  if (Array.isArray(data)) return `[${data.map(literal).join(', ')}]`;
  if (typeof data !== 'object' || data === null) return JSON.stringify(data);
  const members = Object.entries(data).map(
    ([key, item]) => `${propertyKey(key)}: ${literal(item)}`,
  );
  return `{ ${members.join(', ')} }`;
}
