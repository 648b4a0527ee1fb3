import { monotonicMs } from '../../support/clock.js';
import { hashText } from '../../support/hash.js';
import { textLength } from '../../xdr/index.js';
import { POSIX_CAPABILITIES } from '../capabilities.js';
import { NameListing } from '../name-listing.js';
import { isEntryName } from '../names.js';
import type { PathBackend, PathStat } from '../path-backend.js';
import type { Caller } from '../volume.js';
import type { NameChange } from './directory-notes.js';
import { pagesOf, type RawEntry } from './directory-pages.js';
import type { PathNode } from './nodes.js';
import { isMovedSince, nextNameChange } from './own-changes.js';
import { RepeatableCall } from './repeatable-call.js';

/** The `stat` of one entry. A retry of a call that timed out finds it in the listing. */
export interface StatFetch {
  readonly startedAtMs: number;
  readonly settled: Promise<void>;
  outcome?: { readonly result: PathStat | Error | undefined };
}

/**
 * One reading of a directory for one user. It runs without the tree's guard, so that a listing
 * which hangs does not hold up a rename. Its result counts only while {@link isMoved} is false.
 */
export class FolderListing {
  readonly names = new NameListing();
  readonly skippedNames = new Set<string>();
  /** The names that the server has changed since the listing began. */
  readonly changedNames = new Set<string>();
  /** The `stat` calls whose results have not reached a client yet. */
  readonly fetches = new Map<string, StatFetch>();
  readonly startedAtMs = monotonicMs();
  /** Settles when the back end has given every name. */
  readonly whenRead: Promise<void>;
  /** How long that took. Undefined until then. */
  tookMs: number | undefined;
  /** A hash of the set of names that the back end gave. */
  fingerprint = 0;
  /** Whether the first page has reached a client. A call for the first page then reads anew. */
  isDelivered = false;
  /** Whether the back end has described any of the entries. */
  hasGoodEntry = false;
  /** Every name in `names`, with what the back end's page said about it. */
  readonly #given = new Map<string, PathStat | Error | undefined>();
  #nameChange: NameChange;
  #call: RepeatableCall | undefined;

  constructor(
    backend: PathBackend,
    readonly directory: PathNode,
    readonly path: string,
    caller: Caller,
  ) {
    this.#nameChange = nextNameChange(directory);
    this.whenRead = this.#read(backend, caller);
  }

  /** @throws FsError ESTALE if the directory has been removed. */
  get isMoved(): boolean {
    return this.directory.path !== this.path || isMovedSince(this.directory, this.startedAtMs);
  }

  /** Notes that one more caller is waiting. See {@link RepeatableCall}. */
  urge(): void {
    this.#call?.urge();
  }

  givenFor(name: string): PathStat | Error | undefined {
    return this.#given.get(name);
  }

  /** Takes in the server's own changes. A `stat` of each changed name decides whether it shows. */
  catchUp(): void {
    for (let { next } = this.#nameChange; next; { next } = this.#nameChange) {
      this.changedNames.add(next.name);
      // A program that creates a file for each entry that it reads must still come to an end.
      if (!this.isDelivered) this.#add({ name: next.name });
      this.#nameChange = next.rest;
    }
  }

  async #read(backend: PathBackend, caller: Caller): Promise<void> {
    const repeatably = (call: () => unknown): Promise<unknown> => {
      this.#call = new RepeatableCall(call);
      return this.#call.result;
    };
    for await (const entries of pagesOf(backend, this.path, caller, repeatably)) {
      for (const entry of entries)
        if (this.#add(entry)) this.fingerprint += hashText(entry.name, 3) >>> 0;
      if (this.isMoved) break;
    }
    this.#call = undefined;
    this.tookMs = monotonicMs() - this.startedAtMs;
  }

  /** Returns whether the name is new, and can be shown. */
  #add({ name, stat, error }: RawEntry): boolean {
    if (!canShow(name)) {
      this.skippedNames.add(name);
      return false;
    }
    const isNew = !this.#given.has(name);
    // Two entries with one name may disagree, so `stat` is asked.
    this.#given.set(name, isNew ? (error ?? stat) : undefined);
    if (isNew) this.names.add(name);
    return isNew;
  }
}

export function canShow(name: string): boolean {
  const { maxNameBytes } = POSIX_CAPABILITIES;
  return isEntryName(name) && (name.length * 3 <= maxNameBytes || textLength(name) <= maxNameBytes);
}
