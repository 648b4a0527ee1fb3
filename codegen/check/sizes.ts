import type { Diagnostics } from '../diagnostics.js';
import type { Body, TypeDefinition } from '../model.js';
import { armsOf, hasFixedSize, minSizeOf, partsOf, unalias } from '../type-queries.js';
import { dependenciesOf } from './components.js';
import { UINT_MAX } from './constants.js';

/**
 * Computes the sizes of one group of types from `findComponents`. It reports the types that are
 * infinite or too large.
 */
export function computeSizes(component: readonly TypeDefinition[], diagnostics: Diagnostics): void {
  const members = new Set(component);
  const recursive = component.flatMap(dependenciesOf).some((used) => members.has(used));
  // If a dependency is infinite or too large, that has been reported, and so these types need not
  // be.
  const hasBadDependency = component
    .flatMap(dependenciesOf)
    .some((used) => !members.has(used) && used.minSize > UINT_MAX);

  // Every size starts as Infinity. Recursive types depend on each other, so repeat until none
  // shrinks.
  let changed = true;
  while (changed) {
    changed = false;
    for (const definition of component) {
      const size = minSizeOfBody(definition.body);
      if (size < definition.minSize) changed = true;
      definition.minSize = size;
    }
  }

  for (const definition of component) {
    definition.cycle = recursive ? members : undefined;
    definition.fixedSize = !recursive && isFixed(definition.body);
    const problem = hasBadDependency ? undefined : problemOf(definition);
    if (problem) diagnostics.report(definition.at, problem);
  }
}

function minSizeOfBody(body: Body): number {
  if (body.kind === 'enum') return 4;
  if (body.kind !== 'union') return partsOf(body).reduce((sum, part) => sum + minSizeOf(part), 0);
  const sizes = armsOf(body).map(({ field }) => (field ? minSizeOf(field.type) : 0));
  return 4 + sizes.reduce((a, b) => Math.min(a, b), sizes.length > 0 ? Infinity : 0);
}

function isFixed(body: Body): boolean {
  if (body.kind === 'struct' && body.link?.kept) return false;
  if (!partsOf(body).every(hasFixedSize)) return false;
  if (body.kind !== 'union') return true;
  return new Set(armsOf(body).map(({ field }) => (field ? minSizeOf(field.type) : 0))).size === 1;
}

function problemOf(definition: TypeDefinition): string | undefined {
  const { name, body, minSize } = definition;
  if (minSize === Infinity) {
    const target = unalias({ kind: 'named', definition });
    return target.kind === 'named' && target.definition.body.kind === 'alias'
      ? `the typedef '${name}' is defined in a cycle, by itself`
      : `the type '${name}' is infinite, because it always holds itself; make one field optional with '*'`;
  }
  if (minSize > UINT_MAX) return `the type '${name}' is too large: every value takes over 4 GiB`;
  // If an array's items take no bytes, a tiny message could make the decoder allocate billions.
  const hasEmptyItems = partsOf(body).some(
    (part) => part.kind === 'array' && part.bound.value > 0 && minSizeOf(part.item) === 0,
  );
  return hasEmptyItems ? `'${name}' holds an array of a type that takes no bytes` : undefined;
}
