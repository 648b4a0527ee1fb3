// Gives the names of a listing their attributes. One bad entry never hides the others.
import { monotonicMs } from '../../support/clock.js';
import { codeOf, messageOf } from '../../support/errors.js';
import type { Attributes } from '../attributes.js';
import { FsError } from '../error.js';
import { NO_DEVICE } from '../file-types.js';
import type { ListedName } from '../name-listing.js';
import { joinPath, splitPath } from '../paths.js';
import type { Caller, DirectoryEntry } from '../volume.js';
import type { FolderListing, StatFetch } from './folder-listing.js';
import { isTouchedSince } from './own-changes.js';
import { generationOf, idOf, keyOfPath } from './path-ids.js';
import { problemWith } from './path-stats.js';
import type { PathTree } from './path-tree.js';
import { settlesWithin } from './staging/patience.js';

/** A `stat` counts as hung after this long without any answer, if other entries have had theirs. */
const STRAGGLER_MS = 5000;
/** The same, if no entry has had its answer, so that the whole back end may just be slow. */
const SILENCE_MS = 60_000;
/** How long a write may lie in an open file before the back end's `stat` shows it. */
const UNSYNCED_MS = 60_000;

/** Errors that say that a back end is busy or out of reach, if no entry fares any better. */
const OUTAGES = /^(EAGAIN|ETIMEDOUT|EPIPE|ENOTFOUND|ENOTCONN|EAI_AGAIN|ECONN\w+|ENET\w+|EHOST\w+)$/;

/** Describes some names of a listing, and leaves out those that are gone. Needs the guard. */
export async function describeEntries(
  tree: PathTree,
  listing: FolderListing,
  names: readonly ListedName[],
  caller: Caller,
): Promise<DirectoryEntry[]> {
  listing.catchUp();
  const needed = names.filter(
    ({ name }) => !listing.givenFor(name) && isUnchanged(tree, listing, name, monotonicMs()),
  );
  await waitForStats(
    listing,
    needed.map(({ name }) => fetchStat(tree, listing, name, caller)),
  );

  listing.catchUp();
  const described = await Promise.all(
    names.map(async ({ name, cookie }): Promise<DirectoryEntry | undefined> => {
      try {
        const attributes = await describeEntry(tree, listing, name, caller);
        if (attributes) listing.hasGoodEntry = true;
        return attributes && { name, cookie, attributes };
      } catch (error) {
        return { name, cookie, attributes: placeholderFor(listing, name), error: toError(error) };
      }
    }),
  );
  const entries = described.filter((entry) => entry !== undefined);
  const errors = entries.flatMap(({ name, error }) =>
    error && error !== listing.givenFor(name) ? [{ name, error }] : [],
  );
  if (errors.length === 0) return entries;

  const [first] = errors;
  if (first && !listing.hasGoodEntry && errors.every(({ error }) => isOutage(error)))
    throw first.error;
  // This throws if the directory is gone, or if the back end can describe nothing at all.
  await tree.attributes(listing.directory, caller);
  for (const { name, error } of errors) {
    const path = joinPath(listing.path, name);
    tree.log.warn(`${path} is listed without its attributes: ${messageOf(error)}`);
  }
  return entries;
}

async function describeEntry(
  tree: PathTree,
  listing: FolderListing,
  name: string,
  caller: Caller,
): Promise<Attributes | undefined> {
  const { directory } = listing;
  const fetch = listing.fetches.get(name);
  const given = listing.givenFor(name);
  const learnedAtMs = fetch?.startedAtMs ?? listing.startedAtMs;
  if (!(given ?? fetch?.outcome) || !isUnchanged(tree, listing, name, learnedAtMs))
    return (await tree.child(directory, name, caller))?.attributes;

  const stat = given ?? fetch?.outcome?.result;
  // The name has been removed since the directory was read.
  if (!stat) return undefined;
  if (stat instanceof Error) throw stat;
  const problem = problemWith(stat);
  if (problem)
    throw new TypeError(`readDirPage('${listing.path}') must give, for '${name}', ${problem}`);
  return (await tree.child(directory, name, caller, undefined, stat))?.attributes;
}

/** Whether what the back end said about a name at that time shows all of the server's changes. */
function isUnchanged(tree: PathTree, listing: FolderListing, name: string, atMs: number): boolean {
  if (listing.changedNames.has(name)) return false;
  const node = listing.directory.children?.get(name);
  if (node?.notes?.touchedAtMs === undefined) return true;
  const mayBeBuffered =
    node.type === 'file' && !tree.staging?.stagesChangesTo(joinPath(listing.path, name));
  return (
    !tree.files.isDirty(node) && !isTouchedSince(node, atMs - (mayBeBuffered ? UNSYNCED_MS : 0))
  );
}

function fetchStat(
  tree: PathTree,
  listing: FolderListing,
  name: string,
  caller: Caller,
): StatFetch {
  const running = listing.fetches.get(name);
  if (running) return running;
  const fetch: StatFetch = {
    startedAtMs: monotonicMs(),
    settled: tree.stats
      .at(joinPath(listing.path, name), caller)
      .catch(toError)
      .then((result) => {
        fetch.outcome = { result };
      }),
  };
  listing.fetches.set(name, fetch);
  return fetch;
}

/** Waits for as long as answers keep coming. A `stat` that is left then gets ETIMEDOUT. */
async function waitForStats(listing: FolderListing, fetches: readonly StatFetch[]): Promise<void> {
  const startedAtMs = monotonicMs();
  const unanswered = (): StatFetch[] => fetches.filter(({ outcome }) => !outcome);
  let waiting = unanswered();
  if (waiting.length === 0) return;
  const all = Promise.all(waiting.map(({ settled }) => settled));
  let progressAtMs = startedAtMs;
  while (!(await settlesWithin(all, STRAGGLER_MS / 5))) {
    const before = waiting.length;
    waiting = unanswered();
    if (waiting.length === 0) return;
    if (waiting.length < before) progressAtMs = monotonicMs();
    const hasAnswers = listing.hasGoodEntry || waiting.length < fetches.length;
    // The slower the answers have come, the longer the next one may take.
    const patienceMs = Math.max(hasAnswers ? STRAGGLER_MS : SILENCE_MS, progressAtMs - startedAtMs);
    if (monotonicMs() - progressAtMs < patienceMs) continue;
    // This is no `isOutage`, because then a folder whose only entry hangs could never be listed.
    for (const fetch of waiting) fetch.outcome = { result: new HungStat('ETIMEDOUT') };
    return;
  }
}

class HungStat extends FsError {}

function isOutage(error: Error): boolean {
  if (error instanceof HungStat) return false;
  // `fetch` wraps the error of the connection.
  return OUTAGES.test(codeOf(error) ?? codeOf(error.cause) ?? '');
}

function toError(thrown: unknown): Error {
  if (thrown instanceof Error) return thrown;
  return Object.assign(new Error(messageOf(thrown), { cause: thrown }), { code: codeOf(thrown) });
}

/** A placeholder gets no node, because its type is a guess, and a node's type never changes. */
function placeholderFor({ directory, path }: FolderListing, name: string): Attributes {
  const known = directory.children?.get(name);
  const never = { seconds: 0, nanoseconds: 0 };
  return {
    id: BigInt(known?.id ?? idOf(keyOfPath(joinPath(path, name)), 0)),
    generation: known?.generation ?? generationOf(splitPath(path), name),
    type: known?.type ?? 'file',
    mode: 0,
    links: 1,
    uid: 0,
    gid: 0,
    size: 0,
    usedBytes: 0,
    device: NO_DEVICE,
    atime: never,
    mtime: never,
    ctime: never,
  };
}
