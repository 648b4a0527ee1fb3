// Keeps attributes that are old or guessed out of the cache.
import { isPromise, type Awaitable } from '../../support/task.js';
import type { Attributes } from '../../vfs/attributes.js';
import { guessedSizes, notesOf, recalledAttributes } from '../../vfs/client-calls.js';
import type { Caller } from '../../vfs/volume.js';
import { NodeRecord } from './records.js';

export function isCacheable(attributes: Attributes): boolean {
  return !recalledAttributes.has(attributes) && !guessedSizes.has(attributes);
}

/** A record that is never fresh, so that whatever depends on it is asked for again. */
export function uncachedRecord(attributes: Attributes): NodeRecord {
  return Object.assign(new NodeRecord(attributes), { attributes });
}

/** A shared request may have been made by a call that accepts older attributes than this one. */
export function unlessRecalled<Found extends Attributes | undefined>(
  shared: Awaitable<Found>,
  caller: Caller,
  ask: () => Awaitable<Found>,
): Awaitable<Found> {
  if (!isPromise(shared) || notesOf(caller)?.acceptsListed) return shared;
  return shared.then((found) => (found && recalledAttributes.has(found) ? ask() : found));
}
