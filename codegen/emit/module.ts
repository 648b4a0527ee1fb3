import type { Constant, Module, TypeDefinition } from '../model.js';
import { emitAlias } from './alias.js';
import type { EmitContext } from './context.js';
import { emitEnum } from './enum.js';
import { emitProgram } from './program.js';
import { emitStruct } from './struct.js';
import { exportedConstant, type Paragraph } from './statements.js';
import { emitUnion } from './union.js';

const RADIX_PREFIXES: Record<number, string> = { 8: '0o', 10: '', 16: '0x' };

/** Emits the constants, types, codecs and programs of a module. */
export function emitModule(context: EmitContext, { items }: Module): Paragraph[] {
  const paragraphs: Paragraph[] = [];
  items.forEach((item, index) => {
    if (item.kind === 'type') paragraphs.push(...emitType(context, item));
    if (item.kind !== 'constant') return;
    // Consecutive constants share one paragraph.
    if (items[index - 1]?.kind !== 'constant') paragraphs.push([]);
    paragraphs
      .at(-1)
      ?.push(exportedConstant(context.nameOf(item), literal(item), { doc: item.doc }));
  });
  // Descriptors come last, because they use the codecs while the module is loading.
  const programs = items.filter((item) => item.kind === 'program');
  return [...paragraphs, ...programs.flatMap((program) => emitProgram(context, program))];
}

function emitType(context: EmitContext, definition: TypeDefinition): Paragraph[] {
  const { body } = definition;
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
