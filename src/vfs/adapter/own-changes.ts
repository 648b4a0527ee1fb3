// Records the server's own changes, so that what a listing learned before them is not used after.
import { monotonicMs } from '../../support/clock.js';
import type { NameChange } from './directory-notes.js';
import type { PathNode } from './nodes.js';

/** Notes that a change to this object is beginning or has ended, whether or not it succeeds. */
export function touch(node: PathNode): void {
  node.note().touchedAtMs = monotonicMs();
}

export function isTouchedSince(node: PathNode, sinceMs: number): boolean {
  return (node.notes?.touchedAtMs ?? -Infinity) >= sinceMs;
}

/** Whether the server has renamed this node, or a directory above it. */
export function isMovedSince(start: PathNode, sinceMs: number): boolean {
  for (let node: PathNode | undefined = start; node; node = node.parent)
    if ((node.notes?.movedAtMs ?? -Infinity) > sinceMs) return true;
  return false;
}

/** The link from which the future changes to a directory's names can be followed. */
export function nextNameChange(directory: PathNode): NameChange {
  const notes = directory.note();
  notes.nameChange ??= {};
  return notes.nameChange;
}

/** Works like {@link touch}, for a name, its directory and its object. */
export function touchName(directory: PathNode, name: string): void {
  const rest = {};
  nextNameChange(directory).next = { name, rest };
  directory.note().nameChange = rest;
  touch(directory);
  const node = directory.children?.get(name);
  if (node) touch(node);
}

export async function changingNode<T>(node: PathNode, change: () => Promise<T>): Promise<T> {
  touch(node);
  try {
    return await change();
  } finally {
    touch(node);
  }
}

export async function changingNames<T>(
  places: readonly { readonly directory: PathNode; readonly name: string }[],
  change: () => Promise<T>,
): Promise<T> {
  for (const { directory, name } of places) touchName(directory, name);
  try {
    return await change();
  } finally {
    for (const { directory, name } of places) touchName(directory, name);
  }
}
