// What the names of fields reveal: that a field has moved, or which one was added or removed.
import type { Location } from '../source.js';
import type { PlacedField } from './align.js';
import { BOTH_MISREAD, type Change, type Role } from './findings.js';
import { describe, fieldsOf, sizeOf, type Pair, type Slot } from './slots.js';

/** Finds the fields that both versions name, but in different places of one layout. */
export function findMovedFields(fields: Pair<readonly PlacedField[]>): Pair<Slot>[] {
  const oldByName = groupByName(fields.old);
  return [...groupByName(fields.new)].flatMap(([name, newPlaces]) => {
    const oldPlaces = oldByName.get(name) ?? [];
    const left = oldPlaces.find((place) => !newPlaces.some((other) => coincide(place, other)));
    const taken = newPlaces.find((place) => !oldPlaces.some((other) => coincide(place, other)));
    return left && taken ? [{ old: left.slot, new: taken.slot }] : [];
  });
}

function groupByName(fields: readonly PlacedField[]): Map<string, PlacedField[]> {
  const groups = new Map<string, PlacedField[]>();
  for (const field of fields) {
    const group = groups.get(field.slot.name) ?? [];
    group.push(field);
    groups.set(field.slot.name, group);
  }
  return groups;
}

/** A field stays in place if a struct that is wrapped around it takes over its name. */
function coincide(a: PlacedField, b: PlacedField): boolean {
  return (a.start <= b.start && a.end >= b.end) || (b.start <= a.start && b.end >= a.end);
}

/**
 * Finds the fields that have changed places between neighbouring structs. Seen by itself, each of
 * those structs has only a renamed field.
 */
export function findExchangedFields(pairs: readonly Pair<Slot>[]): Slot[] {
  const renames = pairs
    .flatMap((pair) => [pair, ...pairFields(pair)])
    .filter((pair) => pair.old.name && pair.new.name && pair.old.name !== pair.new.name);
  const keys = new Set(renames.map((pair) => `${pair.old.name} ${pair.new.name}`));
  return renames
    .filter((pair) => keys.has(`${pair.new.name} ${pair.old.name}`))
    .map((pair) => pair.new);
}

function pairFields(structs: Pair<Slot>): Pair<Slot>[] {
  const oldFields = fieldsOf(structs.old) ?? [];
  const newFields = fieldsOf(structs.new) ?? [];
  if (oldFields.length !== newFields.length) return [];
  return oldFields.map((field, index) => ({ old: field, new: newFields[index] ?? field }));
}

export function movedField({ name, at, path }: Slot): Change {
  const message = `'${name}' moved to another place`;
  return { kind: 'moved', at, path, message, effects: BOTH_MISREAD };
}

/**
 * Explains why two lists of fields do not line up. Every field ends up in a change, or in a pair
 * whose types have yet to be compared.
 */
export function matchByName(
  slots: Pair<readonly Slot[]>,
  parentAt: Location,
  role: Role,
): { pairs: Pair<Slot>[]; changes: Change[] } {
  const oldSlots = slots.old.filter(({ type }) => sizeOf(type) > 0);
  const newSlots = slots.new.filter(({ type }) => sizeOf(type) > 0);
  const namesakeOf = (slot: Slot | undefined, others: Slot[]): Slot | undefined =>
    slot?.name ? others.find(({ name }) => name === slot.name) : undefined;
  const pairs: Pair<Slot>[] = [];
  const changes: Change[] = [];

  while (oldSlots.length > 0 || newSlots.length > 0) {
    const [oldSlot] = oldSlots;
    const [newSlot] = newSlots;
    const successor = namesakeOf(oldSlot, newSlots);
    const predecessor = namesakeOf(newSlot, oldSlots);
    if (oldSlot && !successor && (predecessor || !newSlot)) {
      changes.push(unmatchedField('old', oldSlot, newSlot?.at ?? parentAt, role));
      oldSlots.shift();
    } else if (newSlot && !predecessor && (successor || !oldSlot)) {
      changes.push(unmatchedField('new', newSlot, newSlot.at, role));
      newSlots.shift();
    } else if (oldSlot && newSlot) {
      // If neither name is in the other version, the field was renamed.
      const partner = predecessor ?? oldSlot;
      if (partner !== oldSlot) changes.push(movedField(newSlot));
      pairs.push({ old: partner, new: newSlot });
      oldSlots.splice(oldSlots.indexOf(partner), 1);
      newSlots.shift();
    }
  }
  return { pairs, changes };
}

/** Describes a field that only the version `owner` has. */
function unmatchedField(owner: 'old' | 'new', slot: Slot, at: Location, role: Role): Change {
  const { name, type, path, isLast } = slot;
  const field = name ? `'${name}' (${describe(type)})` : describe(type);
  const message = `${field} was ${owner === 'new' ? 'added' : 'removed'}`;
  if (!isLast) return { kind: 'layout', at, path, message, effects: BOTH_MISREAD };
  // The version that has the field runs out of bytes. The other has bytes left over, which a codec
  // refuses, but which servers and clients ignore unless they are strict.
  const leftOver = role === 'reader' ? 'refuse' : 'misread';
  const other = owner === 'new' ? 'old' : 'new';
  return { kind: 'layout', at, path, message, effects: { [owner]: 'refuse', [other]: leftOver } };
}
