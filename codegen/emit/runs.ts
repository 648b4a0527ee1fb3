// Integers that follow one another are written as a run: room is made once, for them all.
import type { Field, Type, TypeDefinition } from '../model.js';
import { minSizeOf, unalias } from '../type-queries.js';
import type { Context } from './context.js';
import { writeStatements } from './expressions.js';

const INTEGERS = new Set(['int', 'uint', 'hyper', 'uhyper']);
/** A struct of up to this many integers, such as a time, joins the run around it. */
const MOST_IN_NESTED = 4;

/** One value to write. `value` and `label` are expressions. */
interface Slot {
  readonly type: Type;
  readonly value: string;
  readonly label: string;
}

/** What an error calls a field, as an expression. */
export function labelOf(definition: TypeDefinition, { name }: Field): string {
  return `'${definition.name}.${name}'`;
}

/** The statements that write some fields of a struct, which the expression `owner` holds. */
export function writeFields(
  context: Context,
  definition: TypeDefinition,
  fields: readonly Field[],
  owner: string,
): string[] {
  const groups: Slot[][] = [];
  for (const slot of slotsOf(definition, fields, owner).flatMap(flatten)) {
    const last = groups.at(-1);
    if (last?.[0] && integerOf(last[0]) && integerOf(slot)) last.push(slot);
    else groups.push([slot]);
  }
  let runs = 0;
  return groups.flatMap((slots) =>
    slots.length > 1
      ? writeRun(context, slots, context.names.local(++runs === 1 ? 'at' : `at${runs}`))
      : slots.flatMap(({ type, value, label }) => writeStatements(context, type, value, label)),
  );
}

function writeRun({ writer }: Context, slots: readonly Slot[], start: string): string[] {
  let length = 0;
  const statements = slots.map((slot) => {
    const at = length === 0 ? start : `${start} + ${length}`;
    length += minSizeOf(slot.type);
    return `${writer}.${integerOf(slot) ?? ''}At(${at}, ${slot.value}, ${slot.label});`;
  });
  return [`const ${start} = ${writer}.reserve(${length});`, ...statements];
}

function slotsOf(definition: TypeDefinition, fields: readonly Field[], owner: string): Slot[] {
  return fields.map((field) => ({
    type: field.type,
    value: `${owner}.${field.name}`,
    label: labelOf(definition, field),
  }));
}

function flatten(slot: Slot): Slot[] {
  const type = unalias(slot.type);
  if (type.kind !== 'named') return [slot];
  const { body } = type.definition;
  if (body.kind !== 'struct' || body.link || body.fields.length > MOST_IN_NESTED) return [slot];
  const inner = slotsOf(type.definition, body.fields, slot.value);
  return inner.length > 0 && inner.every(integerOf) ? inner : [slot];
}

function integerOf(slot: Slot): string | undefined {
  const type = unalias(slot.type);
  return type.kind === 'scalar' && INTEGERS.has(type.scalar) ? type.scalar : undefined;
}
