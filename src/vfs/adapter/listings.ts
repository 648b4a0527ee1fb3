import { monotonicMs } from '../../support/clock.js';
import type { Attributes } from '../attributes.js';
import { VolumesByPath } from '../by-path.js';
import { guessedSizes, notesOf, withoutNotes, type CallNotes } from '../client-calls.js';
import { createListingCache } from '../name-listing.js';
import { keyOfUser } from '../rights.js';
import { now } from '../time.js';
import type { Caller, DirectoryEntry, DirectoryPage } from '../volume.js';
import { FolderListing } from './folder-listing.js';
import { FolderWatch } from './folder-watch.js';
import { MIN_KEPT_ENTRIES } from './listed-attributes.js';
import { describeEntries } from './listed-entries.js';
import type { PathNode } from './nodes.js';
import type { PathTree } from './path-tree.js';

/** How many `stat` calls run at once for one listing. */
const STAT_BATCH = 64;
/** A page that has taken this long is returned as it is, so that the client sees progress. */
const PAGE_MS = 1000;
/**
 * A new call joins a listing that has run for this long. It does not join a younger one, because
 * reading again is cheap then, and shows what changed elsewhere meanwhile.
 */
const JOIN_AFTER_MS = 1000;
const LOGGED_NAME_LENGTH = 300;

interface Reading {
  readonly listing: FolderListing;
  /** The directory's `FolderTimes.moves` when the listing began. */
  readonly moves: number;
  /** The notes of the call that began the listing. */
  readonly firstCall: CallNotes | undefined;
}

/** Lists the adapter's directories. A retry of a call that timed out continues that call's work. */
export class PathListings {
  readonly watch: FolderWatch;
  readonly #running = new Map<string, Reading>();
  readonly #finished = createListingCache<string, Reading>(({ listing }) => listing.names);

  constructor(private readonly tree: PathTree) {
    this.watch = new FolderWatch(tree);
  }

  /** The caller must not hold the tree's guard. */
  async page(
    directory: PathNode,
    after: bigint,
    limit: number,
    notedCaller: Caller,
  ): Promise<DirectoryPage> {
    const { tree } = this;
    const caller = withoutNotes(notedCaller);
    const call = notesOf(notedCaller);
    const key = `${directory.id} ${keyOfUser(caller)}`;
    for (;;) {
      const shared = this.#shared(key, after);
      const reading = shared ?? (await this.#begin(key, directory, caller, call));
      const { listing } = reading;
      shared?.listing.urge();
      await listing.whenRead.catch(() => undefined);
      const page = await tree.guard
        .using([directory], async () => {
          // This throws if the directory is gone. Another directory may have been given its id.
          if (listing.directory !== directory || listing.isMoved) return undefined;
          await listing.whenRead;
          return this.#pageOf(listing, after, limit, caller);
        })
        .catch((error: unknown) => {
          if (after === 0n) this.#forget(key, reading);
          listing.fetches.clear();
          throw error;
        });
      if (!page) this.#forget(key, reading);
      else {
        if (!call?.hasTimedOut) this.#deliver(key, reading, page, caller);
        // The client would cache names that are older than the mtime that it has just seen.
        if (shared && after === 0n && reading.moves !== movesOf(directory))
          directory.note().changedAt = now();
        return page;
      }
    }
  }

  #shared(key: string, after: bigint): Reading | undefined {
    const running = this.#running.get(key);
    const finished = this.#finished.get(key);
    if (after !== 0n) return finished ?? running;
    const reading = running ?? finished;
    if (!reading || reading.listing.isDelivered) return undefined;
    const isSlow = monotonicMs() - reading.listing.startedAtMs >= JOIN_AFTER_MS;
    return isSlow || reading.firstCall?.hasTimedOut ? reading : undefined;
  }

  async #begin(
    key: string,
    directory: PathNode,
    caller: Caller,
    firstCall: CallNotes | undefined,
  ): Promise<Reading> {
    const { tree } = this;
    const moves = movesOf(directory);
    const listing = await tree.guard.using([directory], async () => {
      const path = await tree.checkedPath(directory, caller);
      const begun = new FolderListing(tree.backend, directory, path, caller);
      begun.whenRead.catch(() => undefined);
      return begun;
    });
    const reading = { listing, moves, firstCall };
    this.#running.set(key, reading);
    listing.whenRead
      .then(() => {
        if (this.#running.get(key) !== reading) return;
        this.#running.delete(key);
        this.#finished.set(key, reading);
        this.#logSkippedNames(listing);
        this.watch.noteListing(listing, moves, caller);
      })
      .catch(() => this.#forget(key, reading));
    return reading;
  }

  async #pageOf(
    listing: FolderListing,
    after: bigint,
    limit: number,
    caller: Caller,
  ): Promise<DirectoryPage> {
    const deadlineMs = monotonicMs() + PAGE_MS;
    const entries: DirectoryEntry[] = [];
    listing.catchUp();
    for (let cookie = after; ;) {
      const batch = Math.min(STAT_BATCH, limit - entries.length);
      const { names, end } = listing.names.after(cookie, batch);
      // A retry takes the answers that have come, and does not wait for more.
      const isRetry = names.length > 0 && names.every(({ name }) => listing.fetches.has(name));
      entries.push(...(await describeEntries(this.tree, listing, names, caller)));
      if (end && listing.skippedNames.size > 0)
        return { entries, end, skippedNames: [...listing.skippedNames] };
      const isEnough = entries.length > 0 && (isRetry || monotonicMs() > deadlineMs);
      if (end || isEnough || entries.length === limit) return { entries, end };
      cookie = names.at(-1)?.cookie ?? cookie;
    }
  }

  /** Notes that a page is reaching its client. */
  #deliver(key: string, reading: Reading, page: DirectoryPage, caller: Caller): void {
    const { listing } = reading;
    const { directory, names } = listing;
    listing.isDelivered = true;
    for (const [name, { outcome }] of listing.fetches) if (outcome) listing.fetches.delete(name);
    if (page.end && names.isSmall) this.#forget(key, reading);
    if (names.size < MIN_KEPT_ENTRIES) return;
    const exact = page.entries.flatMap(({ name, attributes, error }): [PathNode, Attributes][] => {
      const node = directory.children?.get(name);
      const isExact = !error && !guessedSizes.has(attributes);
      return node && isExact && BigInt(node.id) === attributes.id ? [[node, attributes]] : [];
    });
    this.tree.listed.keep(directory, listing.startedAtMs, exact, caller);
  }

  #forget(key: string, reading: Reading): void {
    if (this.#running.get(key) === reading) this.#running.delete(key);
    if (this.#finished.peek(key) === reading) this.#finished.delete(key);
  }

  #logSkippedNames({ path, skippedNames }: FolderListing): void {
    // The volume below a view has logged them already.
    if (skippedNames.size === 0 || this.tree.backend instanceof VolumesByPath) return;
    const [first = ''] = skippedNames;
    const others = skippedNames.size > 1 ? ` and ${skippedNames.size - 1} more` : '';
    this.tree.log.warn(
      `the listing of ${path} skips '${first.slice(0, LOGGED_NAME_LENGTH)}'${others}, because a name may have at most 255 bytes, and no slash or NUL`,
    );
  }
}

function movesOf(directory: PathNode): number {
  return directory.notes?.times?.moves ?? 0;
}
