// Emits the code for a struct's fields. Consecutive integer fields form a "run", which is faster to
// code: it needs only one bounds check, followed by plain loads or stores on a DataView.
import type { Field, Type, TypeDefinition } from '../model.js';
import { minSizeOf, unalias } from '../type-queries.js';
import type { EmitContext } from './context.js';
import { objectCheck, readExpression, writeStatements } from './expressions.js';
import { propertyKey } from './names.js';

/** A shorter run would gain too little speed to be worth its extra lines of code. */
const FEWEST_IN_RUN = 4;
/** A nested struct of up to this many integers, such as a timestamp, becomes part of the run. */
const MOST_IN_NESTED = 4;

type Integer = 'int' | 'uint' | 'hyper' | 'uhyper';

/** Each integer's range check. The 32-bit ones also have the suffix of their DataView methods. */
const INTEGERS: Record<Integer, { check: string; inView?: string }> = {
  int: { check: 'isInt', inView: 'Int32' },
  uint: { check: 'isUint', inView: 'Uint32' },
  hyper: { check: 'isHyper' },
  uhyper: { check: 'isUhyper' },
};

/** A field, with the string literal that names it in error messages. */
interface LabelledField {
  readonly name: string;
  readonly type: Type;
  readonly label: string;
  /** The fields of a nested struct of integers. */
  readonly inner?: readonly LabelledField[];
}

/** Consecutive fields. They are coded as a run if `run` is set, and otherwise one by one. */
interface FieldGroup {
  readonly members: readonly LabelledField[];
  readonly run?: RunVariables;
}

/** The names of the generated variables that hold a run's start offset and its DataView. */
interface RunVariables {
  readonly at: string;
  readonly view: string;
}

/** The string literal that names a field in error messages, such as `'fattr3.size'`. */
export function labelOf(definition: TypeDefinition, { name }: Field): string {
  return `'${definition.name}.${name}'`;
}

/**
 * The code that reads a struct's fields: some statements, and then an object literal's properties.
 */
export function readFields(
  context: EmitContext,
  definition: TypeDefinition,
  fields: readonly Field[],
): { statements: string[]; properties: string[] } {
  const { reader } = context;
  const groups = groupFields(context, definition, fields);
  const lastRun = groups.findLastIndex(({ run }) => run);
  const statements: string[] = [];
  const properties = groups.flatMap(({ members, run }, index) => {
    if (!run) {
      return members.map(({ name, type, label }) => {
        const read = readExpression(context, type, label);
        if (index > lastRun) return `${propertyKey(name)}: ${read}`;
        // A later run needs statements, so this field must be read into a variable before them.
        // The suffix `$_` keeps the variable from clashing with any other name.
        statements.push(`const ${name}$_ = ${read};`);
        return `${propertyKey(name)}: ${name}$_`;
      });
    }
    const sizes = leavesOf(members).map(({ label, type }) => `[${label}, ${minSizeOf(type)}]`);
    const length = lengthOf(members);
    statements.push(
      `if (${reader}.remaining < ${length}) throw ${reader}.cutShort([${sizes.join(', ')}]);`,
      `const ${run.at} = ${reader}.skip(${length});`,
      `const ${run.view} = ${reader}.view;`,
    );
    return loads(context, members, run, 0);
  });
  return { statements, properties };
}

/** The statements that write a struct's fields. `owner` is the expression for the struct. */
export function writeFields(
  context: EmitContext,
  definition: TypeDefinition,
  fields: readonly Field[],
  owner: string,
): string[] {
  const { writer } = context;
  return groupFields(context, definition, fields).flatMap(({ members, run }) =>
    run
      ? [
          ...withOffsets(members, 0)
            .filter(([{ inner }]) => inner)
            .map(([{ name, label }, offset]) =>
              objectCheck(context, `${owner}.${name}`, label, plus(`${writer}.offset`, offset)),
            ),
          `const ${run.at} = ${writer}.reserve(${lengthOf(members)});`,
          `const ${run.view} = ${writer}.view;`,
          ...stores(context, members, run, 0, owner),
        ]
      : members.flatMap(({ name, type, label }) =>
          writeStatements(context, type, `${owner}.${name}`, label),
        ),
  );
}

function loads(
  context: EmitContext,
  members: readonly LabelledField[],
  run: RunVariables,
  start: number,
): string[] {
  return withOffsets(members, start).map(([{ name, type, inner }, offset]) => {
    const integer = integerOf(type);
    if (!integer)
      return `${propertyKey(name)}: { ${loads(context, inner ?? [], run, offset).join(', ')} }`;
    const { inView } = INTEGERS[integer];
    const at = indexIn(run, offset);
    const getHyper = integer === 'hyper' ? 'getHyper' : 'getUhyper';
    const load = inView
      ? `${run.view}.get${inView}(${at})`
      : `${context.xdr(getHyper)}(${run.view}, ${at})`;
    return `${propertyKey(name)}: ${load}`;
  });
}

function stores(
  context: EmitContext,
  members: readonly LabelledField[],
  run: RunVariables,
  start: number,
  owner: string,
): string[] {
  return withOffsets(members, start).flatMap(([{ name, type, label, inner }, offset]) => {
    const integer = integerOf(type);
    const value = `${owner}.${name}`;
    const at = indexIn(run, offset);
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

function groupFields(
  { names }: EmitContext,
  definition: TypeDefinition,
  fields: readonly Field[],
): FieldGroup[] {
  const groups: LabelledField[][] = [];
  for (const member of labelFields(definition, fields).map(withInner)) {
    const last = groups.at(-1);
    if (last?.[0] && fitsRun(last[0]) && fitsRun(member)) last.push(member);
    else groups.push([member]);
  }
  let runs = 0;
  return groups.map((members) => {
    if (leavesOf(members).length < FEWEST_IN_RUN) return { members };
    runs++;
    const suffix = runs === 1 ? '' : runs;
    return { members, run: { at: names.local(`at${suffix}`), view: names.local(`view${suffix}`) } };
  });
}

function labelFields(definition: TypeDefinition, fields: readonly Field[]): LabelledField[] {
  return fields.map((field) => ({ ...field, label: labelOf(definition, field) }));
}

/** Adds `inner` to a field whose type is a small struct of integers. */
function withInner(member: LabelledField): LabelledField {
  const type = unalias(member.type);
  if (type.kind !== 'named') return member;
  const { body } = type.definition;
  if (body.kind !== 'struct' || body.link || body.fields.length > MOST_IN_NESTED) return member;
  const inner = labelFields(type.definition, body.fields);
  return inner.length > 0 && inner.every(fitsRun) ? { ...member, inner } : member;
}

function fitsRun({ type, inner }: LabelledField): boolean {
  return Boolean(inner ?? integerOf(type));
}

function integerOf(declared: Type): Integer | undefined {
  const type = unalias(declared);
  return type.kind === 'scalar' && type.scalar in INTEGERS ? (type.scalar as Integer) : undefined;
}

function leavesOf(members: readonly LabelledField[]): LabelledField[] {
  return members.flatMap((member) => member.inner ?? member);
}

function lengthOf(members: readonly LabelledField[]): number {
  return members.reduce((sum, { type }) => sum + minSizeOf(type), 0);
}

/** Pairs each field with its byte offset in the run. */
function withOffsets(members: readonly LabelledField[], start: number): [LabelledField, number][] {
  const result: [LabelledField, number][] = [];
  let offset = start;
  for (const member of members) {
    result.push([member, offset]);
    offset += minSizeOf(member.type);
  }
  return result;
}

function indexIn({ at }: RunVariables, offset: number): string {
  return plus(at, offset);
}

function plus(expression: string, offset: number): string {
  return offset === 0 ? expression : `${expression} + ${offset}`;
}
