import { randomUUID } from 'node:crypto';
import type { Awaitable } from '../support/task.js';
import type { Caller, NodeRef, Volume } from './volume.js';

const prefixes = new WeakMap<Volume, string>();

/** Text that is the same for one file, whichever volume it is reached through. */
export function identityOf(volume: Volume, node: NodeRef, caller: Caller): Awaitable<string> {
  if (volume.identify) return volume.identify(node, caller);
  const prefix = prefixes.get(volume) ?? randomUUID();
  prefixes.set(volume, prefix);
  return `${prefix} ${node.id} ${node.generation}`;
}
