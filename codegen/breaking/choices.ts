// Integers, bools, enums, optionals and unions are one thing on the wire: a 32-bit word, whose value
// decides what follows it. This file calls that a choice.
import { legalValues } from '../check/unions.js';
import type { Arm, Constant, Type, Union } from '../model.js';
import type { Location } from '../source.js';
import { unalias } from '../type-queries.js';
import { BOTH_MISREAD, type Change } from './findings.js';
import { describe, fieldSlot, itemSlot, placeInFile, type Pair, type Slot } from './slots.js';

/** What follows one value of the word. */
export interface Branch {
  readonly slots: readonly Slot[];
  readonly at: Location;
}

export interface Choice {
  readonly slot: Slot;
  /** The place that declares which values there are. */
  readonly at: Location;
  /** The type of the word, if it is an integer and not a list of values. */
  readonly integer?: 'int' | 'uint' | undefined;
  readonly branches: ReadonlyMap<number, Branch>;
  /** The branch of every other integer. If it is undefined, other values are refused. */
  readonly otherwise?: Branch | undefined;
  /** The constants that name values: an enum's members, or a union's case labels. */
  readonly names: readonly Constant[];
  /** The place of the enum, if the word is one. */
  readonly enumAt?: Location | undefined;
}

/** An array with a larger bound than this is never taken for a union on its length. */
const MAX_SPELLED_OUT_ITEMS = 16;

export function choiceOf(slot: Slot): Choice | undefined {
  const type = unalias(slot.type);
  const { at } = slot;
  const counting = (branches: Slot[][]): Choice => ({
    slot,
    at,
    names: [],
    branches: new Map(branches.map((slots, value) => [value, { slots, at }])),
  });

  if (type.kind === 'named') {
    const { body, at: declaredAt } = type.definition;
    if (body.kind === 'union') return unionChoice(slot, body, declaredAt);
    if (body.kind !== 'enum') return undefined;
    const empty = { slots: [], at: declaredAt };
    const branches = new Map(body.members.map(({ value }) => [Number(value), empty]));
    return { slot, at: declaredAt, enumAt: declaredAt, branches, names: body.members };
  }
  if (type.kind === 'optional') return counting([[], [{ ...slot, name: '', type: type.item }]]);
  if (type.kind === 'scalar') {
    if (type.scalar === 'bool') return counting([[], []]);
    if (type.scalar !== 'int' && type.scalar !== 'uint') return undefined;
    return { ...counting([]), integer: type.scalar, otherwise: { slots: [], at } };
  }
  if (type.kind !== 'string' && type.fixed) return undefined;
  if (type.bound.value === 0) return counting([[]]);
  if (type.kind !== 'array' || type.bound.value > MAX_SPELLED_OUT_ITEMS) return undefined;
  const item = itemSlot(slot, type.item);
  const lengths = [...Array(type.bound.value + 1).keys()];
  return counting(lengths.map((length) => Array<Slot>(length).fill(item)));
}

function unionChoice(slot: Slot, union: Union, at: Location): Choice {
  const { tag, arms, defaultArm, discriminant } = union;
  const toBranch = ({ field }: Arm): Branch =>
    field ? { slots: [fieldSlot(slot, field, true)], at: field.at } : { slots: [], at };
  const branches = new Map<number, Branch>();
  for (const arm of arms) {
    const branch = toBranch(arm);
    for (const { value } of arm.labels) branches.set(value, branch);
  }
  const otherwise = defaultArm && toBranch(defaultArm);
  if (tag === 'int' || tag === 'uint') {
    const names = arms.flatMap(({ labels }) => labels.flatMap(({ constant }) => constant ?? []));
    return { slot, at, integer: tag, branches, otherwise, names };
  }
  for (const value of legalValues(tag)?.keys() ?? []) {
    if (otherwise && !branches.has(value)) branches.set(value, otherwise);
  }
  if (tag === 'bool') return { slot, at, branches, names: [] };
  return { slot, at, enumAt: declarationOf(discriminant.type, slot), branches, names: tag.members };
}

/** The place that declares a slot's type, or the slot's own place if the type has no name. */
export function declarationOf(declared: Type, slot: Slot): Location {
  const type = unalias(declared);
  return type.kind === 'named' ? placeInFile(type.definition.at, slot) : slot.at;
}

/** Compares the words of two choices, and pairs the branches of the values that both accept. */
export function compareChoices(choices: Pair<Choice>): {
  changes: Change[];
  branches: Pair<Branch>[];
} {
  const { old: before, new: after } = choices;
  if (before.otherwise && after.otherwise && before.integer !== after.integer) {
    const signedness = after.integer === 'int' ? 'unsigned int to int' : 'int to unsigned int';
    const message = `the type changed from ${signedness}`;
    const change = { at: after.at, path: after.slot.path, message, effects: BOTH_MISREAD };
    return { changes: [{ kind: 'signedness', ...change }], branches: [] };
  }
  const branches = sharedBranches(choices);
  const movedNames = findMovedNames(choices);
  const moved = movedNames.length > 0 ? movedNames : findMovedArms(branches);
  const changes = [...moved, ...compareValues(choices)];
  // Once a name has moved, the branches of one number are unrelated, and comparing them adds noise.
  return { changes, branches: moved.length > 0 ? [] : branches };
}

function sharedBranches({ old: before, new: after }: Pair<Choice>): Pair<Branch>[] {
  const pairs: Pair<Branch>[] = [];
  const add = (oldBranch: Branch | undefined, newBranch: Branch | undefined): void => {
    if (!oldBranch || !newBranch) return;
    if (pairs.some((pair) => pair.old === oldBranch && pair.new === newBranch)) return;
    pairs.push({ old: oldBranch, new: newBranch });
  };
  for (const value of new Set([...before.branches.keys(), ...after.branches.keys()])) {
    add(branchOf(before, value), branchOf(after, value));
  }
  add(before.otherwise, after.otherwise);
  return pairs;
}

function branchOf({ branches, otherwise }: Choice, value: number): Branch | undefined {
  return branches.get(value) ?? otherwise;
}

function findMovedNames({ old: before, new: after }: Pair<Choice>): Change[] {
  const oldValues = new Map(before.names.map(({ name, value }) => [name, value]));
  return after.names.flatMap(({ name, value, at }): Change[] => {
    const oldValue = oldValues.get(name) ?? value;
    if (oldValue === value) return [];
    const message = `${name} moved from ${oldValue} to ${value}`;
    return [{ kind: 'moved', at, path: after.slot.path, message, effects: BOTH_MISREAD }];
  });
}

/** Finds the arms whose name has left one case for another. */
function findMovedArms(branches: readonly Pair<Branch>[]): Change[] {
  const renamed = branches.filter((pair) => pair.old.slots[0]?.name !== pair.new.slots[0]?.name);
  const givenUp = new Set(renamed.map((pair) => pair.old.slots[0]?.name));
  return renamed.flatMap((pair): Change[] => {
    const [arm] = pair.new.slots;
    if (!arm?.name || !givenUp.has(arm.name)) return [];
    const message = `the arm '${arm.name}' moved to another case`;
    return [{ kind: 'moved', at: arm.at, path: arm.path, message, effects: BOTH_MISREAD }];
  });
}

/** Finds the values that only one version accepts. */
function compareValues({ old: before, new: after }: Pair<Choice>): Change[] {
  const { path } = after.slot;
  if (before.otherwise && after.otherwise) return [];
  if (before.otherwise ?? after.otherwise) {
    const open = before.otherwise ? before : after;
    const any = `any ${describe({ kind: 'scalar', scalar: open.integer ?? 'int' })}`;
    const message = before.otherwise
      ? `it allowed ${any}, and now allows only certain values`
      : `it allowed only certain values, and now allows ${any}`;
    const effects = { [before.otherwise ? 'new' : 'old']: 'refuse' };
    const at = (before.enumAt ?? after.enumAt) ? after.slot.at : after.at;
    return [{ kind: 'values', at, path, message, effects }];
  }

  const changes: Change[] = [];
  for (const [value, branch] of after.branches) {
    if (before.branches.has(value)) continue;
    // A new member of an enum is reported at the enum, once, and not at each union that uses it.
    const member = after.enumAt && !nameOf(before, value) ? nameOf(after, value) : undefined;
    const message = `the value ${label(after, value)} was added`;
    const at = member?.at ?? branch.at;
    changes.push({ kind: 'values', at, path, message, effects: { old: 'refuse' } });
  }
  for (const value of before.branches.keys()) {
    if (after.branches.has(value)) continue;
    const message = `the value ${label(before, value)} was removed`;
    const at = nameOf(after, value) ? after.at : (after.enumAt ?? after.at);
    changes.push({ kind: 'values', at, path, message, effects: { new: 'refuse' } });
  }
  return changes;
}

function nameOf({ names }: Choice, value: number): Constant | undefined {
  return names.find((constant) => Number(constant.value) === value);
}

function label(choice: Choice, value: number): string {
  const constant = nameOf(choice, value);
  return constant ? `${value} (${constant.name})` : String(value);
}
