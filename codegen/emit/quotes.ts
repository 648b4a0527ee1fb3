// Quotes the declarations of a .x file in JSDoc, since a TypeScript type shows neither a bound nor
// a sign. The quotes are built from tokens, so no comment or directive of the file gets into them.
import { UINT_MAX } from '../check/constants.js';
import type {
  Arm,
  Body,
  Field,
  ResolvedNumber,
  ResolvedProcedure,
  Type,
  TypeDefinition,
  Union,
} from '../model.js';
import { SCALAR_SPELLINGS } from '../parse/spelling.js';
import { armsOf, unalias } from '../type-queries.js';

const FENCE = /^(?=```|~~~)/gm;

/** A type's comment, followed by its definition. */
export function typeDoc({ name, doc, body }: TypeDefinition): string {
  const block = (head: string, lines: readonly string[]): string =>
    afterComment(doc, ['```xdr', `${head} {`, ...lines, '};', '```'].join('\n'));
  switch (body.kind) {
    case 'alias':
      // The old form `struct *name { ... }` has no spelling.
      return afterComment(
        doc,
        body.spelling ? quote({ ...body, name }, 'typedef ') : `\`struct *${name} { ... }\``,
      );
    case 'enum': {
      const members = body.members.map((member) => `  ${member.name} = ${String(member.value)}`);
      return block(`enum ${name}`, [members.join(',\n')]);
    }
    case 'struct': {
      const fields = body.link ? [...body.fields, body.link.field] : body.fields;
      return block(`struct ${name}`, fields.map(fieldLine));
    }
    case 'union':
      return block(
        `union ${name} switch (${body.discriminant.spelling ?? ''})`,
        armsOf(body).flatMap((arm) => armLines(body, arm)),
      );
  }
}

/** A procedure's comment, followed by its signature. */
export function procedureDoc({ doc, spelling = '', number }: ResolvedProcedure): string {
  return afterComment(doc, `\`${spelling} = ${String(number.value)}\``);
}

/** Returns a body in which the comment of each field ends with the field's declaration. */
export function withQuotedFields(body: Body): Body {
  const quoted = (field: Field): Field => ({
    ...field,
    doc: afterComment(field.doc, quote(field)),
  });
  const quotedArm = (arm: Arm): Arm => ({ ...arm, field: arm.field && quoted(arm.field) });
  if (body.kind === 'union') {
    const { arms, defaultArm } = body;
    return { ...body, arms: arms.map(quotedArm), defaultArm: defaultArm && quotedArm(defaultArm) };
  }
  if (body.kind !== 'struct') return body;
  const link = body.link && { ...body.link, field: quoted(body.link.field) };
  return { ...body, fields: body.fields.map(quoted), ...(link && { link }) };
}

function afterComment(comment: string | undefined, quoted: string): string {
  if (!comment) return quoted;
  // A code block that the comment leaves open would swallow the quote.
  const leavesBlockOpen = (comment.match(FENCE)?.length ?? 0) % 2 === 1;
  return `${leavesBlockOpen ? comment.replace(FENCE, '\\') : comment}\n\n${quoted}`;
}

type Declared = Pick<Field, 'name' | 'type' | 'spelling'>;

function quote(declared: Declared, keyword = ''): string {
  const meaning = meaningOf(declared);
  return `\`${keyword}${declared.spelling ?? ''}\`${meaning ? `, which is \`${meaning}\`` : ''}`;
}

function fieldLine(field: Field): string {
  const meaning = meaningOf(field);
  return `  ${field.spelling ?? ''};${meaning ? ` // ${meaning}` : ''}`;
}

function armLines({ tag }: Union, { labels, field }: Arm): string[] {
  const cases = labels.map(({ value, constant }) => {
    if (tag === 'bool') return `case ${value === 1 ? 'TRUE' : 'FALSE'}:`;
    return `case ${constant?.name ?? value}:`;
  });
  return [...(cases.length > 0 ? cases : ['default:']), field ? fieldLine(field) : '  void;'];
}

/**
 * A declaration's type without typedefs, C spellings and named bounds, such as `string<255>`. It is
 * undefined if the declaration already says as much.
 */
function meaningOf({ name, type, spelling = '' }: Declared): string | undefined {
  const [base, suffix] = describe(type);
  const plain = suffix === '*' ? `${base} *${name}` : `${base} ${name}${suffix}`;
  const written = spelling.replace(/^(struct|union|enum) /, '');
  if (written === plain || spelling.includes('{')) return undefined;
  return suffix === '*' ? `${base} *` : base + suffix;
}

function describe(declared: Type): [base: string, suffix: string] {
  const type = unalias(declared);
  switch (type.kind) {
    case 'scalar':
      return [SCALAR_SPELLINGS[type.scalar], ''];
    case 'named':
      return [type.definition.name, ''];
    case 'string':
      return ['string', brackets(false, type.bound)];
    case 'opaque':
      return ['opaque', brackets(type.fixed, type.bound)];
    case 'array':
      return [itemName(type.item), brackets(type.fixed, type.bound)];
    case 'optional':
      return [itemName(type.item), '*'];
  }
}

/** An item that has a bound of its own keeps its name, because XDR cannot spell two bounds. */
function itemName(item: Type): string {
  const isScalar = unalias(item).kind === 'scalar';
  return item.kind === 'named' && !isScalar ? item.definition.name : describe(item).join('');
}

function brackets(fixed: boolean, { value }: ResolvedNumber): string {
  if (fixed) return `[${value}]`;
  return value === UINT_MAX ? '<>' : `<${value}>`;
}
