import type { Arm, Field, ResolvedNumber, Union } from '../model.js';
import type * as syntax from '../syntax.js';
import { unalias } from '../type-queries.js';
import { INT_MIN } from './constants.js';
import type { Scope } from './scope.js';
import { UNKNOWN_TYPE, type TypeResolver } from './types.js';

/** Resolves a union. Its discriminant may be an enum or a typedef, so resolve those first. */
export function resolveUnion(scope: Scope, body: syntax.UnionBody, resolver: TypeResolver): Union {
  const discriminant = resolver.field(scope, body.discriminant);
  const tag = tagOf(scope, discriminant);
  const legal = legalValues(tag);

  const toLabel = (expression: syntax.Expression): ResolvedNumber | undefined => {
    const label = resolver.constants.resolveNumber(scope, expression, 'a case', INT_MIN);
    if (!label) return undefined;
    // As in C, a label is converted to the type of the discriminant.
    const scalar = typeof tag === 'string' ? tag : tag.scalar;
    const value = scalar === 'uint' ? label.value >>> 0 : label.value | 0;
    if (!legal) return value === label.value ? label : { value };
    const member = legal.get(value);
    if (member) return member;
    scope.diagnostics.report(expression.at, `'${discriminant.name}' can never be ${label.value}`);
    return undefined;
  };

  const cases: { at: syntax.Expression['at']; key: string }[] = [];
  const arms: Arm[] = [];
  let defaultArm: Arm | undefined;
  for (const { labels, declaration } of body.arms) {
    const field = declaration ? resolver.field(scope, declaration) : undefined;
    const values: ResolvedNumber[] = [];
    for (const { value: expression, at } of labels) {
      if (!expression) {
        defaultArm = { labels: [], field };
        cases.push({ at, key: 'default' });
        continue;
      }
      const label = toLabel(expression);
      if (!label) continue;
      values.push(label);
      cases.push({ at: expression.at, key: `case ${label.value}` });
    }
    if (values.length > 0) arms.push({ labels: values, field });
  }
  scope.requireDistinct(cases, ({ key }) => key);

  const covered = arms.reduce((count, { labels }) => count + labels.length, 0) === legal?.size;
  // If every legal value has a case, the default arm can never be selected.
  if (covered) defaultArm = undefined;
  const exhaustive = covered || defaultArm !== undefined;
  return { kind: 'union', discriminant, tag, arms, defaultArm, exhaustive };
}

function tagOf(scope: Scope, { type, at }: Field): Union['tag'] {
  const target = unalias(type);
  if (target === UNKNOWN_TYPE) return 'int';
  if (target.kind === 'named' && target.definition.body.kind === 'enum') {
    return target.definition.body;
  }
  const scalar = target.kind === 'scalar' ? target.scalar : undefined;
  if (scalar === 'int' || scalar === 'uint' || scalar === 'bool') return scalar;
  scope.diagnostics.report(at, 'a discriminant must be an int, an unsigned int, a bool or an enum');
  return 'int';
}

/**
 * The values of a bool or an enum, or undefined for an integer. They are keyed by number, so a case
 * label that comes from another enum also matches.
 */
export function legalValues(tag: Union['tag']): Map<number, ResolvedNumber> | undefined {
  if (tag === 'bool') return new Map([0, 1].map((value) => [value, { value }]));
  if (typeof tag === 'string') return undefined;
  const values = new Map<number, ResolvedNumber>();
  for (const constant of tag.members) {
    const value = Number(constant.value);
    if (!values.has(value)) values.set(value, { value, constant });
  }
  return values;
}
