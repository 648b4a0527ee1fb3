import type { Timestamp } from '../attributes.js';
import { compareTimes, nowOrAfter } from '../time.js';

/** A coarse clock may give the same mtime to changes that are this far apart. */
const COARSEST_SECONDS = 2;

/**
 * The mtime of one directory. Clients list a directory again only when its times move, but in an
 * object store its mtime may be that of a marker object, which never does. After a change that the
 * back end's mtime does not show, we show our own, until the back end's mtime next moves.
 */
export class FolderTimes {
  /** Counts the times that the back end's mtime was seen to change. */
  moves = 0;
  /** The latest mtime that the back end gave. */
  #stored: Timestamp | undefined;
  #own: Timestamp | undefined;
  #hasAdvanced = false;
  #isChangePending = false;

  /** Takes in the back end's mtime, and returns the mtime to show. */
  shown(stored: Timestamp): Timestamp {
    const order = this.#stored ? compareTimes(stored, this.#stored) : 0;
    this.#stored = stored;
    if (order !== 0) {
      this.moves++;
      this.#own = undefined;
    }
    this.#hasAdvanced ||= order > 0;
    if (this.#isChangePending) {
      this.#isChangePending = false;
      const isRecent = Math.abs(Date.now() / 1000 - stored.seconds) <= COARSEST_SECONDS;
      const showsChange = order > 0 || (this.#hasAdvanced && isRecent && !this.#own);
      if (!showsChange) this.#own = nowOrAfter(this.#own ?? stored);
    }
    return this.#own ?? stored;
  }

  /** Notes that the names have changed. The next mtime from the back end should show that. */
  expectMove(): void {
    this.#isChangePending = true;
  }

  /** A client is setting the mtime, and must then see the one that it set. */
  forgetOwn(): void {
    this.#own = undefined;
    this.#isChangePending = false;
  }
}
