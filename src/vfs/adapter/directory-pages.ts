// Reads a directory with whichever listing method the back end has, and checks what it gives.
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Awaitable } from '../../support/task.js';
import { EXTRAS } from '../backend-extras.js';
import { isDotName } from '../names.js';
import type { PathBackend, PathStat } from '../path-backend.js';
import type { Caller } from '../volume.js';

/** A back end that answers at once must not keep other calls waiting for more pages than this. */
const PAGES_PER_TURN = 64;

/** An entry as the back end lists it. Its name may be one that we cannot show. */
export interface RawEntry {
  readonly name: string;
  /** It has not been checked yet. */
  readonly stat?: PathStat | undefined;
  /** Only a view of other volumes gives this. See `DirectoryEntry.error`. */
  readonly error?: Error | undefined;
}

/**
 * Yields the entries of each page. Names may repeat. `.`, `..` and the empty name stand for
 * directories that are not inside this one, so they are left out.
 * @param around Runs each call to the back end.
 */
export async function* pagesOf(
  backend: PathBackend,
  path: string,
  caller: Caller,
  around: (call: () => unknown) => Awaitable<unknown> = (call) => call(),
): AsyncGenerator<RawEntry[]> {
  if (!backend.readDirPage) {
    yield checkNames(await around(() => backend.readDir(path, caller)), path).filter(isInside);
    return;
  }
  const cursors = new Set<string>();
  for (let next: string | undefined; ;) {
    const cursor = next;
    const result = await around(() => backend.readDirPage?.(path, cursor, caller));
    const page = checkPage(result, path, EXTRAS in backend);
    yield page.entries.filter(isInside);
    next = page.next;
    if (next === undefined) return;
    if (cursors.has(next)) {
      throw new TypeError(
        `readDirPage('${path}') gave the cursor '${next}' twice, so the listing would never end; leave out next on the last page`,
      );
    }
    cursors.add(next);
    if (cursors.size % PAGES_PER_TURN === 0) await nextTurn();
  }
}

function isInside({ name }: RawEntry): boolean {
  return name !== '' && !isDotName(name);
}

function isList(value: unknown): value is Iterable<unknown> {
  return typeof value === 'object' && value !== null && Symbol.iterator in value;
}

function textOf(name: unknown): string | undefined {
  if (typeof name === 'string') return name;
  return Buffer.isBuffer(name) ? name.toString() : undefined;
}

function checkNames(result: unknown, path: string): RawEntry[] {
  const wrongResult = (): TypeError =>
    new TypeError(`readDir('${path}') must give an array of names as strings, such as ['a.txt']`);
  const names = result ?? [];
  if (!isList(names)) throw wrongResult();
  return Array.from(names, (each) => {
    const name = textOf(each);
    if (name === undefined) throw wrongResult();
    return { name };
  });
}

function checkPage(
  result: unknown,
  path: string,
  mayHaveErrors: boolean,
): { entries: RawEntry[]; next: string | undefined } {
  const wrongResult = (rule: string): TypeError =>
    new TypeError(`readDirPage('${path}') must give ${rule}`);
  const { entries, next } = Object(result) as { entries?: unknown; next?: unknown };
  if (!isList(entries)) throw wrongResult("a page, such as { entries: [{ name: 'a.txt' }] }");
  // Web APIs often end a listing with null or an empty string.
  const cursor = next ?? '';
  if (typeof cursor !== 'string')
    throw wrongResult('next as a string, or leave it out on the last page');
  const checked = Array.from(entries, (entry) => {
    const given = Object(entry) as Partial<RawEntry>;
    const name = textOf(given.name);
    if (name === undefined)
      throw wrongResult("entries that have a name as a string, such as { name: 'a.txt' }");
    return { name, stat: given.stat ?? undefined, error: mayHaveErrors ? given.error : undefined };
  });
  return { entries: checked, next: cursor === '' ? undefined : cursor };
}
