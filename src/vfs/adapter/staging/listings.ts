// Helps the layers that add to what a back end says. They pass on any result that they do not
// understand, so that the adapter can explain what is wrong with it.
import { codeOf } from '../../../support/errors.js';
import type { Awaitable } from '../../../support/task.js';
import type { PathPage, PathStat } from '../../path-backend.js';
import type { InnerStat } from '../path-stats.js';
import { timeOf } from '../results.js';

/** Gives undefined if the back end says, in whatever way, that nothing is at the path. */
export async function unlessMissing<T>(ask: () => Awaitable<T>): Promise<T | undefined> {
  try {
    return await ask();
  } catch (error) {
    if (codeOf(error) !== 'ENOENT' && codeOf(error) !== 'ENOTDIR') throw error;
    return undefined;
  }
}

/** Lists a folder. If the back end has lost the folder but a layer still has it, it is empty. */
export async function listOrEmpty<T>(
  list: () => Awaitable<T>,
  isKnown: () => boolean,
): Promise<T | undefined> {
  try {
    return await list();
  } catch (error) {
    if (codeOf(error) !== 'ENOENT' || !isKnown()) throw error;
    return undefined;
  }
}

export function withNames(
  listed: Iterable<string> | undefined,
  added: readonly string[],
): Iterable<string> {
  if (!isIterable(listed ?? [])) return listed ?? [];
  // A lazy listing is read now, while the layer still watches for changes.
  return [...(listed ?? []), ...added];
}

/** @param amend Returns the `stat` to show for an entry, or undefined to have it asked for. */
export function amendPage(
  page: PathPage | undefined,
  added: readonly string[],
  amend: (name: string, stat: PathStat) => PathStat | undefined,
): PathPage {
  if (page && !isIterable(page.entries)) return page;
  const entries = [...(page?.entries ?? [])].map((entry) => {
    const { name, stat } = Object(entry) as Partial<typeof entry>;
    return typeof name === 'string' && stat ? { name, stat: amend(name, stat) } : entry;
  });
  return { entries: [...entries, ...added.map((name) => ({ name }))], next: page?.next };
}

/** Copies a `stat` with changes. A spread would miss the getters of a class. */
export function amendStat(stat: InnerStat, changes: Partial<InnerStat>): InnerStat {
  const { type, size, mtime, atime, ctime, mode, uid, gid, usedBytes, links, id, device } = stat;
  const { sizeUnknown, versionToken, isOwnerless } = stat;
  const times = { mtime, atime, ctime };
  const rest = { usedBytes, links, id, device, sizeUnknown, versionToken, isOwnerless };
  return { type, size, mode, uid, gid, ...times, ...rest, ...changes } as InnerStat;
}

/** A back end may return its own record of a file, and change that later. */
export function copyOfStat(stat: InnerStat): InnerStat {
  const copyOf = (time: InnerStat['mtime']): InnerStat['mtime'] => {
    const stamp = timeOf(time);
    return stamp && { seconds: stamp.seconds, nanoseconds: stamp.nanoseconds };
  };
  const { mtime, atime, ctime } = stat;
  return amendStat(stat, { mtime: copyOf(mtime), atime: copyOf(atime), ctime: copyOf(ctime) });
}

function isIterable(value: unknown): boolean {
  return Symbol.iterator in Object(value);
}
