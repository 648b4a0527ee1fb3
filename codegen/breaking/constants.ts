// Flags and codes are often plain constants, which travel in an integer field. A spec does not say
// which constants those are, so a changed value alone proves nothing: it may be a timeout. But a
// constant that takes over the number of another has changed what that number means.
import type { Constant, Module } from '../model.js';
import { partsOf, typesOf } from '../type-queries.js';
import { BOTH_MISREAD, type Findings } from './findings.js';
import { programsOf } from './programs.js';
import type { Pair } from './slots.js';

export function compareConstants(modules: Pair<readonly Module[]>, findings: Findings): void {
  const newConstants = [...plainConstants(modules.new), ...enumsOf(modules.new).flat()];
  const changesOf = (constants: readonly Constant[]): Pair<Constant>[] =>
    constants.flatMap((before) => {
      const namesakes = newConstants.filter(({ name }) => name === before.name);
      const after =
        namesakes.find(({ module }) => module.name === before.module.name) ?? namesakes[0];
      return after && after.value !== before.value ? [{ old: before, new: after }] : [];
    });
  reportTakeovers(changesOf(plainConstants(modules.old)), findings);
  // Members that only shift are left to the comparison of types, because a new version's enum may
  // take over the names of the old one and insert a member.
  for (const members of enumsOf(modules.old)) {
    reportTakeovers(exchangesAmong(changesOf(members)), findings);
  }
}

function reportTakeovers(changed: readonly Pair<Constant>[], findings: Findings): void {
  const givenUp = new Map(changed.map(({ old: before }) => [before.value, before.name]));
  for (const { old: before, new: after } of changed) {
    const { name, at, value } = after;
    const owner = givenUp.get(value);
    if (!owner || findings.hasMoveAt(at)) continue;
    const message = `${name} moved from ${before.value} to ${value}, which was ${owner}`;
    findings.add('reader', { kind: 'moved', at, path: name, message, effects: BOTH_MISREAD });
  }
}

/** Keeps the constants that only trade numbers with each other. */
function exchangesAmong(changed: readonly Pair<Constant>[]): readonly Pair<Constant>[] {
  const givenUp = new Set(changed.map((pair) => pair.old.value));
  const kept = changed.filter((pair) => givenUp.has(pair.new.value));
  return kept.length === changed.length ? kept : exchangesAmong(kept);
}

function enumsOf(modules: readonly Module[]): (readonly Constant[])[] {
  return modules
    .flatMap(typesOf)
    .flatMap(({ body }) => (body.kind === 'enum' ? [body.members] : []));
}

/** The numeric constants other than enum members, bounds and the numbers in a program. */
function plainConstants(modules: readonly Module[]): Constant[] {
  const used = modules.flatMap(typesOf).flatMap(({ body }) => {
    if (body.kind === 'enum') return body.members;
    const bounds = partsOf(body).flatMap((part) => ('bound' in part ? [part.bound] : []));
    return bounds.flatMap(({ constant }) => constant ?? []);
  });
  const programs = programsOf(modules);
  const versions = programs.flatMap((program) => program.versions);
  const numbered = [...programs, ...versions, ...versions.flatMap(({ procedures }) => procedures)];
  const compared = new Set([...used, ...numbered.map(({ number }) => number)]);
  return modules
    .flatMap(({ items }) => items.filter((item) => item.kind === 'constant'))
    .filter((constant) => typeof constant.value === 'bigint' && !compared.has(constant));
}
