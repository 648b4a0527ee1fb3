// Flags and codes are often plain constants, which travel in an integer field. A spec does not say
// which constants those are, so a changed value alone proves nothing: it may be a timeout. But a
// constant that takes over the number of another has changed what that number means.
import type { Constant, Module } from '../model.js';
import { partsOf, typesOf } from '../type-queries.js';
import { BOTH_MISREAD, type Findings } from './findings.js';
import { programsOf } from './programs.js';
import type { Pair } from './slots.js';

export function compareConstants(modules: Pair<readonly Module[]>, findings: Findings): void {
  const newConstants = freeConstants(modules.new);
  const changed = freeConstants(modules.old).flatMap((before) => {
    const namesakes = newConstants.filter(({ name }) => name === before.name);
    const after =
      namesakes.find(({ module }) => module.name === before.module.name) ?? namesakes[0];
    return after && after.value !== before.value ? [{ old: before, new: after }] : [];
  });
  const givenUp = new Map(changed.map(({ old: before }) => [before.value, before.name]));
  for (const { old: before, new: after } of changed) {
    const { name, at, value } = after;
    const owner = givenUp.get(value);
    if (!owner) continue;
    const message = `${name} moved from ${before.value} to ${value}, which was ${owner}`;
    findings.add('reader', { kind: 'moved', at, path: name, message, effects: BOTH_MISREAD });
  }
}

/** The numeric constants that are not compared already, as a part of a type or of a program. */
function freeConstants(modules: readonly Module[]): Constant[] {
  const used = modules.flatMap(typesOf).flatMap(({ body }) => {
    if (body.kind === 'enum') return body.members;
    const bounds = partsOf(body).flatMap((part) => ('bound' in part ? [part.bound] : []));
    const labels = body.kind === 'union' ? body.arms.flatMap((arm) => arm.labels) : [];
    return [...bounds, ...labels].flatMap(({ constant }) => constant ?? []);
  });
  const programs = programsOf(modules);
  const versions = programs.flatMap((program) => program.versions);
  const numbered = [...programs, ...versions, ...versions.flatMap(({ procedures }) => procedures)];
  const compared = new Set([...used, ...numbered.map(({ number }) => number)]);
  return modules
    .flatMap(({ items }) => items.filter((item) => item.kind === 'constant'))
    .filter((constant) => typeof constant.value === 'bigint' && !compared.has(constant));
}
