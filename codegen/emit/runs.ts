// Integers that follow one another are coded as a run: one bounds check, then plain loads or stores.
import type { Field, Type, TypeDefinition } from '../model.js';
import { minSizeOf, unalias } from '../type-queries.js';
import type { Context } from './context.js';
import { readExpression, writeStatements } from './expressions.js';
import { key } from './names.js';

/** Fewer integers than this gain too little to be worth a run's lines. */
const FEWEST_IN_RUN = 4;
/** A struct of up to this many integers, such as a time, joins the run around it. */
const MOST_IN_NESTED = 4;

type Integer = 'int' | 'uint' | 'hyper' | 'uhyper';

/** How each integer is checked, and what the DataView calls it, if that is used for it. */
const INTEGERS: Record<Integer, { check: string; inView?: string }> = {
  int: { check: 'isInt', inView: 'Int32' },
  uint: { check: 'isUint', inView: 'Uint32' },
  hyper: { check: 'isHyper' },
  uhyper: { check: 'isUhyper' },
};

/** A field, with the expression that an error calls it by. */
interface Slot {
  readonly name: string;
  readonly type: Type;
  readonly label: string;
  /** The fields of a nested struct of integers. */
  readonly inner?: readonly Slot[];
}

/** Fields in a row. In a run, the names of the locals that hold its start and the view. */
interface Stretch {
  readonly slots: readonly Slot[];
  readonly run?: Run;
}

interface Run {
  readonly at: string;
  readonly view: string;
}

/** What an error calls a field, as an expression. */
export function labelOf(definition: TypeDefinition, { name }: Field): string {
  return `'${definition.name}.${name}'`;
}

/** The statements that read some fields of a struct, and the properties of the object they give. */
export function readFields(
  context: Context,
  definition: TypeDefinition,
  fields: readonly Field[],
): { statements: string[]; properties: string[] } {
  const { reader } = context;
  const stretches = stretchesOf(context, definition, fields);
  const lastRun = stretches.findLastIndex(({ run }) => run);
  const statements: string[] = [];
  const properties = stretches.flatMap(({ slots, run }, index) => {
    if (!run) {
      return slots.map(({ name, type, label }) => {
        const read = readExpression(context, type, label);
        if (index > lastRun) return `${key(name)}: ${read}`;
        // Ending in `$_`, it is no name of the file's, nor of the generator's.
        statements.push(`const ${name}$_ = ${read};`);
        return `${key(name)}: ${name}$_`;
      });
    }
    const sizes = leavesOf(slots).map(({ label, type }) => `[${label}, ${minSizeOf(type)}]`);
    const length = lengthOf(slots);
    statements.push(
      `if (${reader}.remaining < ${length}) throw ${reader}.cutShort([${sizes.join(', ')}]);`,
      `const ${run.at} = ${reader}.skip(${length});`,
      `const ${run.view} = ${reader}.view;`,
    );
    return loads(context, slots, run, 0);
  });
  return { statements, properties };
}

/** The statements that write some fields of a struct, which the expression `owner` holds. */
export function writeFields(
  context: Context,
  definition: TypeDefinition,
  fields: readonly Field[],
  owner: string,
): string[] {
  const { writer } = context;
  return stretchesOf(context, definition, fields).flatMap(({ slots, run }) =>
    run
      ? [
          `const ${run.at} = ${writer}.reserve(${lengthOf(slots)});`,
          `const ${run.view} = ${writer}.view;`,
          ...stores(context, slots, run, 0, owner),
        ]
      : slots.flatMap(({ name, type, label }) =>
          writeStatements(context, type, `${owner}.${name}`, label),
        ),
  );
}

function loads(context: Context, slots: readonly Slot[], run: Run, start: number): string[] {
  return placed(slots, start).map(([{ name, type, inner }, offset]) => {
    const integer = integerOf(type);
    if (!integer) return `${key(name)}: { ${loads(context, inner ?? [], run, offset).join(', ')} }`;
    const { inView } = INTEGERS[integer];
    const at = indexIn(run, offset);
    const getHyper = integer === 'hyper' ? 'getHyper' : 'getUhyper';
    const load = inView
      ? `${run.view}.get${inView}(${at})`
      : `${context.xdr(getHyper)}(${run.view}, ${at})`;
    return `${key(name)}: ${load}`;
  });
}

function stores(
  context: Context,
  slots: readonly Slot[],
  run: Run,
  start: number,
  owner: string,
): string[] {
  return placed(slots, start).flatMap(([{ name, type, label, inner }, offset]) => {
    const [integer, value, at] = [integerOf(type), `${owner}.${name}`, indexIn(run, offset)];
    if (!integer) return stores(context, inner ?? [], run, offset, value);
    const { check, inView } = INTEGERS[integer];
    return [
      `if (!${context.xdr(check)}(${value}))
        throw ${context.writer}.misfit(${at}, '${integer}', ${value}, ${label});`,
      inView
        ? `${run.view}.set${inView}(${at}, ${value});`
        : `${context.xdr('setHyper')}(${run.view}, ${at}, ${value});`,
    ];
  });
}

function stretchesOf(
  { names }: Context,
  definition: TypeDefinition,
  fields: readonly Field[],
): Stretch[] {
  const groups: Slot[][] = [];
  for (const slot of slotsOf(definition, fields).map(withInner)) {
    const last = groups.at(-1);
    if (last?.[0] && fitsRun(last[0]) && fitsRun(slot)) last.push(slot);
    else groups.push([slot]);
  }
  let runs = 0;
  return groups.map((slots) => {
    if (leavesOf(slots).length < FEWEST_IN_RUN) return { slots };
    const suffix = ++runs === 1 ? '' : runs;
    return { slots, run: { at: names.local(`at${suffix}`), view: names.local(`view${suffix}`) } };
  });
}

function slotsOf(definition: TypeDefinition, fields: readonly Field[]): Slot[] {
  return fields.map((field) => ({ ...field, label: labelOf(definition, field) }));
}

function withInner(slot: Slot): Slot {
  const type = unalias(slot.type);
  if (type.kind !== 'named') return slot;
  const { body } = type.definition;
  if (body.kind !== 'struct' || body.link || body.fields.length > MOST_IN_NESTED) return slot;
  const inner = slotsOf(type.definition, body.fields);
  return inner.length > 0 && inner.every(fitsRun) ? { ...slot, inner } : slot;
}

function fitsRun({ type, inner }: Slot): boolean {
  return Boolean(inner ?? integerOf(type));
}

function integerOf(declared: Type): Integer | undefined {
  const type = unalias(declared);
  return type.kind === 'scalar' && type.scalar in INTEGERS ? (type.scalar as Integer) : undefined;
}

function leavesOf(slots: readonly Slot[]): Slot[] {
  return slots.flatMap((slot) => slot.inner ?? slot);
}

function lengthOf(slots: readonly Slot[]): number {
  return slots.reduce((sum, { type }) => sum + minSizeOf(type), 0);
}

/** Each slot with its offset in the run. */
function placed(slots: readonly Slot[], start: number): [Slot, number][] {
  let end = start;
  return slots.map((slot) => [slot, (end += minSizeOf(slot.type)) - minSizeOf(slot.type)]);
}

function indexIn({ at }: Run, offset: number): string {
  return offset === 0 ? at : `${at} + ${offset}`;
}
