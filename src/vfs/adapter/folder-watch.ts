import { monotonicMs } from '../../support/clock.js';
import { EXTRAS } from '../backend-extras.js';
import { joinPath } from '../paths.js';
import { keyOfUser } from '../rights.js';
import { now } from '../time.js';
import type { Caller } from '../volume.js';
import type { WatchedNames } from './directory-notes.js';
import { FolderListing } from './folder-listing.js';
import type { PathNode } from './nodes.js';
import { isTouchedSince } from './own-changes.js';
import type { PathTree } from './path-tree.js';
import { HUNG_MS, settlesWithin } from './staging/patience.js';

/** A directory is checked at most this often. */
const CHECK_MS = 5000;
/** The pause after a check is at least this many times as long as the check took. */
const PAUSE_FACTOR = 10;
/** A slower check goes on in the background, and a later call shows what it found. */
const WAIT_MS = 1500;
const MAX_MISSING_NAMES = 16;

/**
 * Notices names that were added or removed elsewhere in a directory whose mtime does not show it.
 * While clients keep asking for the directory's attributes, it reads the names again now and then.
 * The directory's times move only if the names differ, so those of a real folder never wander.
 */
export class FolderWatch {
  /** The built-in back ends have real folders, or are views of volumes that watch their own. */
  readonly #isNeeded: boolean;

  constructor(private readonly tree: PathTree) {
    this.#isNeeded = !(EXTRAS in tree.backend);
  }

  /** @param moves The directory's `FolderTimes.moves` when the listing began. */
  noteListing(listing: FolderListing, moves: number, caller: Caller): void {
    const { directory, fingerprint, startedAtMs, tookMs = 0 } = listing;
    const watched = this.#watch(directory, caller);
    if (!watched || listing.isMoved || startedAtMs < (watched.listed?.atMs ?? 0)) return;
    const { listed } = watched;
    watched.listed = { fingerprint, atMs: startedAtMs, moves };
    watched.dueAtMs = monotonicMs() + Math.max(CHECK_MS, PAUSE_FACTOR * tookMs);
    const hasSameMtime = listed?.moves === directory.notes?.times?.moves;
    if (listed && listed.fingerprint !== fingerprint && hasSameMtime)
      showChange(directory, listed.atMs);
  }

  noteMissing(directory: PathNode, name: string, caller: Caller): void {
    const watched = this.#watch(directory, caller);
    if (!watched) return;
    watched.missing ??= new Map<string, number>();
    watched.missing.delete(name);
    watched.missing.set(name, monotonicMs());
    const [oldest = ''] = watched.missing.keys();
    if (watched.missing.size > MAX_MISSING_NAMES) watched.missing.delete(oldest);
  }

  /** Checks a directory if that is due. Never fails. */
  checkIfDue(directory: PathNode, caller: Caller): Promise<unknown> | undefined {
    const watched = directory.notes?.watched?.get(keyOfUser(caller));
    const startedAtMs = monotonicMs();
    if (!watched || startedAtMs < watched.dueAtMs) return undefined;
    watched.dueAtMs = startedAtMs + HUNG_MS;
    const checked = this.#check(directory, watched, caller).finally(() => {
      const tookMs = monotonicMs() - startedAtMs;
      watched.dueAtMs = monotonicMs() + Math.max(CHECK_MS, PAUSE_FACTOR * tookMs);
    });
    return settlesWithin(checked, WAIT_MS);
  }

  async #check(directory: PathNode, watched: WatchedNames, caller: Caller): Promise<void> {
    const { tree } = this;
    // This also takes in the back end's mtime, which may show the change by itself.
    await tree.guard.using([directory], () => tree.attributes(directory, caller));
    const { path } = directory;
    const moves = directory.notes?.times?.moves ?? 0;
    const { listed, missing = new Map<string, number>() } = watched;
    if (listed) {
      const listing = new FolderListing(tree.backend, directory, path, caller);
      await listing.whenRead;
      this.noteListing(listing, moves, caller);
      return;
    }
    await Promise.all(
      [...missing].map(async ([name, missedAtMs]) => {
        const node = directory.children?.get(name);
        if (!node && !(await tree.stats.at(joinPath(path, name), caller))) return;
        missing.delete(name);
        if (node?.notes?.isNewcomer) return;
        // An mtime that has ever moved may be a real folder's, so only the ctime is moved.
        if (moves === 0) showChange(directory, missedAtMs);
        else directory.note().changedAt = now();
      }),
    );
  }

  /** A directory without an mtime needs no watching, because its default mtime keeps moving. */
  #watch(directory: PathNode, caller: Caller): WatchedNames | undefined {
    const { notes } = directory;
    if (!this.#isNeeded || !notes?.times) return undefined;
    notes.watched ??= new Map<string, WatchedNames>();
    const user = keyOfUser(caller);
    const watched = notes.watched.get(user) ?? { dueAtMs: monotonicMs() + CHECK_MS };
    notes.watched.set(user, watched);
    return watched;
  }
}

/** Moves a directory's times, because its names differ from what they were at `sinceMs`. */
function showChange(directory: PathNode, sinceMs: number): void {
  const notes = directory.note();
  notes.changedAt = now();
  // The difference may be the server's own change, after which `cp -p` may have set the mtime.
  if (!isTouchedSince(directory, sinceMs)) notes.times?.expectMove();
}
