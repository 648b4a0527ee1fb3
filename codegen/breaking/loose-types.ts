// A type that no procedure uses may still be stored in a file, or sent inside an opaque. Nothing but
// its name says which type of the new version replaces it.
import { BUILTIN_TYPES } from '../check/builtins.js';
import type { Body, Module, Type, TypeDefinition } from '../model.js';
import { armsOf, partsOf, referenceOf, typesOf, unalias } from '../type-queries.js';
import { Findings, type Warn } from './findings.js';
import { programsOf } from './programs.js';
import { sizeOf, type Pair, type Slot } from './slots.js';
import { WireComparison } from './wire-comparison.js';

export function compareLooseTypes(
  modules: Pair<readonly Module[]>,
  findings: Findings,
  warn?: Warn,
): void {
  const oldTypes = declaredTypes(modules.old);
  const newTypes = declaredTypes(modules.new);
  const successors = pairByName(oldTypes, newTypes);
  // The types that have been compared already, by themselves or as a part of another.
  const covered = new Set<TypeDefinition>();
  cover(typesOfProcedures(modules.old), covered);
  const loose = oldTypes.filter((definition) => !covered.has(definition));

  const comparison = new WireComparison('reader', findings);
  for (const definition of loose) {
    const successor = successors.get(definition);
    if (!successor) continue;
    add(comparison, definition, successor);
    cover([typeOf(definition)], covered);
  }

  const paired = new Set(successors.values());
  const newcomers = newTypes.filter((definition) => !paired.has(definition));
  for (const definition of loose) {
    if (covered.has(definition)) continue;
    // A typedef that was only a second name may go, as long as the type itself stays.
    const target = unalias(typeOf(definition));
    const original =
      target.kind === 'named' ? successors.get(originalOf(target.definition)) : undefined;
    // A layout alone is weak evidence of a rename, so the kind of declaration must agree too.
    const alike = newcomers.filter(({ body }) => body.kind === definition.body.kind);
    const candidates = original ? [original, ...alike] : alike;
    const successor = candidates.find((candidate) => isWireEqual(definition, candidate));
    if (!successor) continue;
    cover([typeOf(definition)], covered);
    if (successor === original) continue;
    const message = `the type ${definition.name} is gone; it is taken to be renamed to ${successor.name}, which has its layout`;
    warn?.(definition.at.source.path, message);
  }

  // A type that was both renamed and changed is better explained by its changes than as removed.
  for (const definition of loose) {
    if (covered.has(definition)) continue;
    const successor = newcomers.find((newcomer) => hasMostMembersOf(definition, newcomer));
    if (!successor) continue;
    add(comparison, definition, successor);
    cover([typeOf(definition)], covered);
  }
  comparison.run();

  for (const { name, at } of loose.filter((definition) => !covered.has(definition))) {
    const message = `the type ${name} was removed, and no new type of its kind has its layout`;
    const effects = { new: 'refuse' } as const;
    findings.add('reader', { kind: 'removed', at, path: name, message, effects });
  }
}

function declaredTypes(modules: readonly Module[]): TypeDefinition[] {
  return modules
    .flatMap(typesOf)
    .filter(({ declared, shared, at }) => declared && !shared && at.source !== BUILTIN_TYPES);
}

/** A file that is both named and included yields two copies of each type, which count as one. */
function originalOf(definition: TypeDefinition): TypeDefinition {
  const original = definition.shared?.original;
  return original?.kind === 'type' ? original : definition;
}

/** Several files may define one name, so a namesake in the same file is preferred. */
function pairByName(
  oldTypes: readonly TypeDefinition[],
  newTypes: readonly TypeDefinition[],
): Map<TypeDefinition, TypeDefinition> {
  const keyOf = ({ module, name }: TypeDefinition): string => `${module.name}/${name}`;
  const oldKeys = new Set(oldTypes.map(keyOf));
  const byKey = new Map(newTypes.map((definition) => [keyOf(definition), definition]));
  const arrivals = newTypes.filter((definition) => !oldKeys.has(keyOf(definition)));
  const successors = new Map<TypeDefinition, TypeDefinition>();
  for (const definition of oldTypes) {
    const isNamesake = ({ name }: TypeDefinition): boolean => name === definition.name;
    const isEqualNamesake = (other: TypeDefinition): boolean =>
      isNamesake(other) && isWireEqual(definition, other);
    const successor =
      byKey.get(keyOf(definition)) ?? newTypes.find(isEqualNamesake) ?? arrivals.find(isNamesake);
    if (successor) successors.set(definition, successor);
  }
  return successors;
}

function typesOfProcedures(modules: readonly Module[]): Type[] {
  return programsOf(modules)
    .flatMap(({ versions }) => versions)
    .flatMap(({ procedures }) => procedures)
    .flatMap(({ args, result }) => [...args.map(({ type }) => type), ...(result ? [result] : [])]);
}

/** Adds the definitions of these types to `covered`, with all that they contain. */
function cover(types: readonly Type[], covered: Set<TypeDefinition>): void {
  const pending = [...types];
  for (const type of pending) {
    const reference = referenceOf(type);
    const definition = reference && originalOf(reference);
    if (!definition || covered.has(definition)) continue;
    covered.add(definition);
    const { body } = definition;
    for (const part of partsOf(body)) pending.push(part);
    if (body.kind === 'struct' && body.link) pending.push(body.link.field.type);
  }
}

function hasMostMembersOf(before: TypeDefinition, after: TypeDefinition): boolean {
  const oldNames = memberNames(before.body);
  const newNames = new Set(memberNames(after.body));
  return oldNames.filter((name) => newNames.has(name)).length > oldNames.length / 2;
}

function memberNames(body: Body): string[] {
  if (body.kind === 'alias') return [];
  if (body.kind === 'union') return armsOf(body).flatMap(({ field }) => field?.name ?? []);
  return (body.kind === 'enum' ? body.members : body.fields).map(({ name }) => name);
}

function isWireEqual(before: TypeDefinition, after: TypeDefinition): boolean {
  if (sizeOf(typeOf(before)) !== sizeOf(typeOf(after))) return false;
  const findings = new Findings();
  const comparison = new WireComparison('reader', findings);
  add(comparison, before, after);
  comparison.run();
  return findings.isEmpty;
}

function add(comparison: WireComparison, before: TypeDefinition, after: TypeDefinition): void {
  comparison.add({ old: [slotOf(before)], new: [slotOf(after)] }, after.at);
}

function slotOf(definition: TypeDefinition): Slot {
  const { name, at } = definition;
  return { name: '', type: typeOf(definition), at, path: name, isLast: true };
}

function typeOf(definition: TypeDefinition): Type {
  return { kind: 'named', definition };
}
