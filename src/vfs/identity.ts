import { randomUUID } from 'node:crypto';
import type { Awaitable } from '../support/task.js';
import type { Attributes, NodeRef } from './attributes.js';
import { compareTimes } from './time.js';
import type { Caller, Volume } from './volume.js';

/** A random prefix for each volume, which keeps equal inode numbers of two volumes apart. */
const prefixes = new WeakMap<Volume, string>();

/** Returns a string that identifies a file, and is the same in every volume that shows the file. */
export function identityOf(volume: Volume, node: NodeRef, caller: Caller): Awaitable<string> {
  if (volume.identify) return volume.identify(node, caller);
  const prefix = prefixes.get(volume) ?? randomUUID();
  prefixes.set(volume, prefix);
  return `${prefix} ${node.id} ${node.generation}`;
}

export function isSameNode(a: NodeRef, b: NodeRef): boolean {
  return a.id === b.id && a.generation === b.generation;
}

/** Whether two sets of attributes of one object have the same size, version, mtime and ctime. */
export function isSameState(a: Attributes, b: Attributes): boolean {
  return (
    a.size === b.size &&
    a.versionToken === b.versionToken &&
    compareTimes(a.mtime, b.mtime) === 0 &&
    compareTimes(a.ctime, b.ctime) === 0
  );
}
