import type { Type } from '../model.js';
import type { Location } from '../source.js';
import { unalias } from '../type-queries.js';
import { align, isGroup } from './align.js';
import { choiceOf, compareChoices, declarationOf, type Choice } from './choices.js';
import { findExchangedFields, findMovedFields, matchByName, movedField } from './fields.js';
import { BOTH_MISREAD, type Change, type Effects, type Findings, type Role } from './findings.js';
import { describe, fieldsOf, itemSlot, placeInFile, sizeOf } from './slots.js';
import type { Pair, Slot } from './slots.js';

/**
 * How many unions deep the fields after a union are followed into its arms. With recursive types
 * there may be no end to that, so a deeper match is reported as a change.
 */
const MAX_ARM_DEPTH = 4;

/**
 * Compares types by what they put on the wire. Each pair of types is compared once, which is also
 * what ends the comparison of recursive types.
 */
export class WireComparison {
  readonly #pending: Pair<Slot>[] = [];
  readonly #seen = new Set<string>();
  readonly #ids = new Map<object, number>();

  constructor(
    private readonly role: Role,
    private readonly findings: Findings,
  ) {}

  /** Adds two messages to the comparison. `at` is the place of the new one. */
  add(slots: Pair<readonly Slot[]>, at: Location): void {
    this.#compareSequences(slots, at, 0);
  }

  /** Compares all messages level by level, so that each change is found by a short path. */
  run(): void {
    // This loop also visits the pairs that are added while it runs.
    for (const pair of this.#pending) this.#compareSlots(pair);
    this.#pending.length = 0;
  }

  #compareSequences(slots: Pair<readonly Slot[]>, at: Location, armDepth: number): void {
    if (this.#compareByPlace(slots, armDepth)) return;
    const { pairs, changes } = matchByName(slots, at, this.role);
    for (const change of changes) this.#report(change);
    for (const pair of pairs) this.#enqueue(pair);
  }

  /** Returns false, and reports nothing, if the two sequences do not line up. */
  #compareByPlace(slots: Pair<readonly Slot[]>, armDepth: number): boolean {
    if (totalSize(slots.old) !== totalSize(slots.new)) return false;
    const { pairs, rest, fields } = align(slots);
    const [oldNext, ...oldTail] = rest.old;
    const [newNext, ...newTail] = rest.new;
    // One version may have in every arm of a union what the other has after it.
    const choices = oldNext && newNext && choicesOf({ old: oldNext, new: newNext });
    if ((oldNext ?? newNext) && (!choices || armDepth >= MAX_ARM_DEPTH)) return false;

    const moved = findMovedFields(fields);
    for (const pair of moved) {
      this.#report(movedField(pair.new));
      this.#enqueue(pair);
    }
    const movedSlots = new Set(moved.flatMap((pair) => [pair.old, pair.new]));
    const inPlace = pairs.filter((pair) => !movedSlots.has(pair.old) && !movedSlots.has(pair.new));
    for (const slot of findExchangedFields(inPlace)) this.#report(movedField(slot));
    for (const pair of inPlace) this.#enqueue(pair);
    if (choices && moved.length === 0) {
      this.#compareChoices(choices, { old: oldTail, new: newTail }, armDepth + 1);
    }
    return true;
  }

  #compareChoices(choices: Pair<Choice>, tails: Pair<Slot[]>, armDepth: number): void {
    const { changes, branches } = compareChoices(choices);
    for (const change of changes) this.#report(change);
    for (const branch of branches) {
      const slots = {
        old: [...branch.old.slots, ...tails.old],
        new: [...branch.new.slots, ...tails.new],
      };
      this.#compareSequences(slots, branch.new.at, armDepth);
    }
  }

  #compareSlots(pair: Pair<Slot>): void {
    const oldFields = fieldsOf(pair.old);
    const newFields = fieldsOf(pair.new);
    if (oldFields && newFields) {
      const at = declarationOf(pair.new.type, pair.new);
      this.#compareSequences({ old: oldFields, new: newFields }, at, 0);
      return;
    }
    const hasGroup = isGroup(pair.old.type) || isGroup(pair.new.type);
    if (hasGroup && this.#compareByPlace({ old: [pair.old], new: [pair.new] }, 0)) return;
    if (this.#compareBounded(pair)) return;

    const choices = choicesOf(pair);
    if (choices && areAlike(choices)) {
      this.#compareChoices(choices, { old: [], new: [] }, 0);
    } else if (!isSameScalar(pair)) {
      const isSignedness = [pair.old, pair.new].every(isHyper);
      this.#reportType(isSignedness ? 'signedness' : 'layout', pair, BOTH_MISREAD);
    }
  }

  /** Compares two arrays, or two runs of bytes. It returns false for any other pair. */
  #compareBounded(pair: Pair<Slot>): boolean {
    const before = unalias(pair.old.type);
    const after = unalias(pair.new.type);
    if (!('bound' in before) || !('bound' in after)) return false;
    if (isFixed(before) !== isFixed(after)) return false;
    if (before.kind === 'array' && after.kind === 'array') {
      if (before.bound.value > 0 && after.bound.value > 0) {
        this.#enqueue({
          old: itemSlot(pair.old, before.item),
          new: itemSlot(pair.new, after.item),
        });
      }
    } else if (before.kind === 'array' || after.kind === 'array') {
      return false;
    }
    if (before.bound.value === after.bound.value) return true;
    const narrower = before.bound.value < after.bound.value ? 'old' : 'new';
    if (isFixed(after)) this.#reportType('layout', pair, BOTH_MISREAD);
    else this.#reportType('bound', pair, { [narrower]: 'refuse' });
    return true;
  }

  #enqueue(slots: Pair<Slot>): void {
    const pair = enterSharedTypedefs(slots);
    const types = [pair.old, pair.new].map(({ type }) => this.#keyOf(type));
    const key = [...types, this.#idOf(pair.new.at), pair.old.isLast, pair.new.isLast].join(' ');
    if (!this.#seen.has(key)) this.#pending.push(pair);
    this.#seen.add(key);
  }

  /** `align` makes new objects for the parts of fixed arrays, so those are told apart by value. */
  #keyOf(declared: Type): string {
    const type = unalias(declared);
    if (type.kind === 'array' && type.fixed)
      return `${this.#keyOf(type.item)}[${type.bound.value}]`;
    if (type.kind === 'opaque') return describe(type);
    return String(this.#idOf(type.kind === 'named' ? type.definition : type));
  }

  #idOf(object: object): number {
    const id = this.#ids.get(object) ?? this.#ids.size;
    this.#ids.set(object, id);
    return id;
  }

  #reportType(kind: Change['kind'], pair: Pair<Slot>, effects: Effects): void {
    const subject = kind === 'bound' ? 'the bound' : 'the type';
    const message = `${subject} changed from ${describe(pair.old.type)} to ${describe(pair.new.type)}`;
    this.#report({ kind, at: pair.new.at, path: pair.new.path, message, effects });
  }

  #report(change: Change): void {
    this.findings.add(this.role, change);
  }
}

/** If both versions use a typedef of one name, any change lies in that typedef, so point there. */
function enterSharedTypedefs(pair: Pair<Slot>): Pair<Slot> {
  if (pair.old.type.kind !== 'named' || pair.new.type.kind !== 'named') return pair;
  const before = pair.old.type.definition;
  const after = pair.new.type.definition;
  if (before.name !== after.name || before.body.kind !== 'alias') return pair;
  if (after.body.kind !== 'alias') return pair;
  return enterSharedTypedefs({
    old: { ...pair.old, type: before.body.type },
    new: { ...pair.new, type: after.body.type, at: placeInFile(after.at, pair.new) },
  });
}

function choicesOf(pair: Pair<Slot>): Pair<Choice> | undefined {
  const before = choiceOf(pair.old);
  const after = choiceOf(pair.new);
  return before && after && { old: before, new: after };
}

/** Between an integer and an optional, say, "the type changed" says more than a list of values. */
function areAlike({ old: before, new: after }: Pair<Choice>): boolean {
  return hasArms(before) === hasArms(after) || (isUnion(before.slot) && isUnion(after.slot));
}

function hasArms({ branches, otherwise }: Choice): boolean {
  return [...branches.values(), otherwise].some((branch) => totalSize(branch?.slots ?? []) > 0);
}

function totalSize(slots: readonly Slot[]): number {
  return slots.reduce((sum, { type }) => sum + sizeOf(type), 0);
}

function isFixed(type: Type): boolean {
  return 'fixed' in type && type.fixed;
}

function isSameScalar(pair: Pair<Slot>): boolean {
  const before = unalias(pair.old.type);
  const after = unalias(pair.new.type);
  return before.kind === 'scalar' && after.kind === 'scalar' && before.scalar === after.scalar;
}

function isHyper(slot: Slot): boolean {
  const type = unalias(slot.type);
  return type.kind === 'scalar' && (type.scalar === 'hyper' || type.scalar === 'uhyper');
}

function isUnion(slot: Slot): boolean {
  const type = unalias(slot.type);
  return type.kind === 'named' && type.definition.body.kind === 'union';
}
