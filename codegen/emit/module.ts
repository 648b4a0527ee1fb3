import { StructureKind } from 'ts-morph';
import type { Constant, Module, TypeDefinition } from '../model.js';
import { emitAlias } from './alias.js';
import type { EmitContext } from './context.js';
import { emitEnum } from './enum.js';
import { emitProgram } from './program.js';
import { typeDoc, withQuotedFields } from './quotes.js';
import { emitStruct } from './struct.js';
import { docs, exportedConstant, type Paragraph } from './statements.js';
import { emitUnion } from './union.js';

const RADIX_PREFIXES: Record<number, string> = { 8: '0o', 10: '', 16: '0x' };

/** Emits a module: first the constants and types, which people read, and then the code. */
export function emitModule(context: EmitContext, module: Module): Paragraph[] {
  context.reexportShared();
  const items = module.items.filter((item) => !item.shared);
  const declarations: Paragraph[] = [];
  const code: Paragraph[] = [];
  items.forEach((item, index) => {
    if (item.kind === 'type') {
      const [declaration = [], ...codec] = emitType(context, item);
      declarations.push(
        declaration.map((statement) => ({ ...statement, docs: docs(typeDoc(item)) })),
      );
      code.push(...codec);
    } else if (item.kind === 'constant') {
      // Consecutive constants share one paragraph.
      if (items[index - 1]?.kind !== 'constant') declarations.push([]);
      declarations
        .at(-1)
        ?.push(exportedConstant(context.nameOf(item), literal(item), { doc: item.doc }));
    }
  });
  // Descriptors come last, because they use the codecs while the module is loading.
  for (const program of items.filter((item) => item.kind === 'program')) {
    for (const paragraph of emitProgram(context, program)) {
      (paragraph[0]?.kind === StructureKind.Interface ? declarations : code).push(paragraph);
    }
  }
  return [...declarations, ...code];
}

/** Emits a type. The first paragraph is its declaration. */
function emitType(context: EmitContext, definition: TypeDefinition): Paragraph[] {
  const body = withQuotedFields(definition.body);
  switch (body.kind) {
    case 'alias':
      return emitAlias(context, definition, body);
    case 'enum':
      return emitEnum(context, definition, body);
    case 'struct':
      return emitStruct(context, definition, body);
    case 'union':
      return emitUnion(context, definition, body);
  }
}

function literal({ value = 0n, radix }: Constant): string {
  if (typeof value === 'string') return JSON.stringify(value);
  const suffix = Number.isSafeInteger(Number(value)) ? '' : 'n';
  return `${RADIX_PREFIXES[radix] ?? ''}${value.toString(radix)}${suffix}`;
}
