// Lines up two sequences of values by their places on the wire, however each is grouped into
// structs and fixed arrays.
import type { ArrayType, Type } from '../model.js';
import { unalias } from '../type-queries.js';
import { fieldsOf, fixedArrayOf, itemSlot, sizeOf, structOf } from './slots.js';
import type { Pair, Slot } from './slots.js';

/** A named field, and the bytes that it takes in the shortest value of its sequence. */
export interface PlacedField {
  readonly slot: Slot;
  readonly start: number;
  readonly end: number;
}

export interface Alignment {
  /** The values that take the same place. Their types have yet to be compared. */
  readonly pairs: Pair<Slot>[];
  /** What remains from the first two values that differ in size and cannot be taken apart. */
  readonly rest: Pair<Slot[]>;
  readonly fields: Pair<PlacedField[]>;
}

/** Huge arrays whose items never line up are left in `rest` after this many steps. */
const MAX_STEPS = 100_000;

/** Walks along one version's sequence. */
class Cursor {
  readonly fields: PlacedField[] = [];
  /** The values that are still to come, with the next one last. */
  readonly #stack: Slot[] = [];
  #offset = 0;

  constructor(slots: readonly Slot[]) {
    this.#push(slots);
  }

  get next(): Slot | undefined {
    return this.#stack.at(-1);
  }

  get rest(): Slot[] {
    return this.#stack.toReversed();
  }

  /** Moves past the first `bytes` of the next value, and leaves `parts` in place of the others. */
  advance(bytes: number, parts: readonly Slot[] = []): void {
    this.#stack.pop();
    this.#offset += bytes;
    this.#push(parts);
  }

  #push(slots: readonly Slot[]): void {
    const onWire = slots.filter(({ type }) => sizeOf(type) > 0);
    let start = this.#offset;
    for (const slot of onWire) {
      const end = start + sizeOf(slot.type);
      if (slot.name) this.fields.push({ slot, start, end });
      start = end;
    }
    for (const slot of onWire.reverse()) this.#stack.push(slot);
  }
}

export function align(slots: Pair<readonly Slot[]>): Alignment {
  const cursors = { old: new Cursor(slots.old), new: new Cursor(slots.new) };
  const pairs: Pair<Slot>[] = [];
  for (let step = 0; step < MAX_STEPS && cursors.old.next && cursors.new.next; step++) {
    const next = { old: cursors.old.next, new: cursors.new.next };
    const pair = takeWhole(cursors, next) ?? takeItems(cursors, next) ?? takeBytes(cursors, next);
    if (pair) pairs.push(pair);
    else if (!openLarger(cursors, next)) break;
  }
  return {
    pairs,
    rest: { old: cursors.old.rest, new: cursors.new.rest },
    fields: { old: cursors.old.fields, new: cursors.new.fields },
  };
}

export function isGroup(type: Type): boolean {
  return Boolean(structOf(type) ?? fixedArrayOf(type));
}

/** Pairs two structs of one size, or two values of one size that cannot be taken apart. */
function takeWhole(cursors: Pair<Cursor>, next: Pair<Slot>): Pair<Slot> | undefined {
  const types = [next.old.type, next.new.type];
  const size = sizeOf(next.old.type);
  if (size !== sizeOf(next.new.type)) return undefined;
  if (types.some(isGroup) && !types.every(structOf)) return undefined;
  cursors.old.advance(size);
  cursors.new.advance(size);
  return next;
}

/** Passes all that two fixed arrays share in one step, since it repeats the pair that it returns. */
function takeItems(cursors: Pair<Cursor>, next: Pair<Slot>): Pair<Slot> | undefined {
  const oldArray = fixedArrayOf(next.old.type);
  const newArray = fixedArrayOf(next.new.type);
  if (!oldArray || !newArray) return undefined;
  const period = Math.max(sizeOf(oldArray.item), sizeOf(newArray.item));
  if (period % sizeOf(oldArray.item) !== 0 || period % sizeOf(newArray.item) !== 0) {
    return undefined;
  }
  const shared = Math.min(sizeOf(oldArray), sizeOf(newArray));
  if (shared < period) return undefined;
  const bytes = shared - (shared % period);

  const take = (cursor: Cursor, slot: Slot, array: ArrayType): Slot => {
    const itemSize = sizeOf(array.item);
    cursor.advance(bytes, [resized(slot, array, array.bound.value - bytes / itemSize)]);
    if (itemSize === period) return itemSlot(slot, array.item);
    return resized(slot, array, period / itemSize);
  };
  return { old: take(cursors.old, next.old, oldArray), new: take(cursors.new, next.new, newArray) };
}

/** Splits the longer of two fixed opaques. The shorter must need no padding (RFC 4506 §4.9). */
function takeBytes(cursors: Pair<Cursor>, next: Pair<Slot>): Pair<Slot> | undefined {
  const oldType = unalias(next.old.type);
  const newType = unalias(next.new.type);
  if (oldType.kind !== 'opaque' || !oldType.fixed) return undefined;
  if (newType.kind !== 'opaque' || !newType.fixed) return undefined;
  const bytes = Math.min(oldType.bound.value, newType.bound.value);
  if (bytes % 4 !== 0) return undefined;
  cursors.old.advance(bytes, [resized(next.old, oldType, oldType.bound.value - bytes)]);
  cursors.new.advance(bytes, [resized(next.new, newType, newType.bound.value - bytes)]);
  return { old: resized(next.old, oldType, bytes), new: resized(next.new, newType, bytes) };
}

/** Replaces the larger struct or fixed array with its parts. It returns false if there is none. */
function openLarger(cursors: Pair<Cursor>, next: Pair<Slot>): boolean {
  const [version] = (['old', 'new'] as const)
    .filter((side) => isGroup(next[side].type))
    .sort((a, b) => sizeOf(next[b].type) - sizeOf(next[a].type));
  if (!version) return false;
  const slot = next[version];
  const array = fixedArrayOf(slot.type);
  const parts = array
    ? [itemSlot(slot, array.item), resized(slot, array, array.bound.value - 1)]
    : fieldsOf(slot);
  cursors[version].advance(0, parts);
  return true;
}

function resized(slot: Slot, type: Extract<Type, { fixed: boolean }>, length: number): Slot {
  return { ...slot, name: '', type: { ...type, bound: { value: length } } };
}
