// A definition that looks new in the named files may have come from a file that was not named.
import type { Item, Module } from '../model.js';
import { programsOf } from './programs.js';
import type { Pair } from './slots.js';

/**
 * Reduces the old version of a skipped file to the definitions that the named files have taken over.
 * @param current The new version of the skipped file, if it compiles.
 */
export function movedIn(
  skipped: Module,
  current: Module | undefined,
  named: Pair<Module[]>,
): Module {
  const namesOf = (modules: Module[]): Set<string> =>
    new Set(modules.flatMap(({ items }) => items.map(({ name }) => name)));
  const compared = namesOf(named.old);
  const arrived = namesOf(named.new);
  const stayed = namesOf(current ? [current] : []);

  const items = skipped.items.flatMap((item): Item[] => {
    if (compared.has(item.name)) return [];
    if (arrived.has(item.name) && !stayed.has(item.name)) return [item];
    if (item.kind !== 'program') return [];
    // Files may share a program, so only the versions that the named files declare are theirs.
    const declared = programsOf(named.new)
      .filter(({ number }) => number.value === item.number.value)
      .flatMap(({ versions }) => versions.map(({ number }) => number.value));
    const versions = item.versions.filter(({ number }) => declared.includes(number.value));
    if (versions.length === 0) return [];
    return [stayed.has(item.name) ? { ...item, versions } : item];
  });
  return { ...skipped, items };
}
