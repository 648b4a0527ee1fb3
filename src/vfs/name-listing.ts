import { LRUCache } from 'lru-cache';
import { hashText } from '../support/hash.js';
import { firstIndex } from '../support/search.js';
import { FIRST_COOKIE } from './volume.js';

export interface ListedName {
  readonly name: string;
  readonly cookie: bigint;
}

/**
 * Names are grouped into buckets by the top bits of their cookies. Each bucket is sorted only when
 * it is first read.
 */
const BUCKET_BITS = 10;
const BUCKET_SHIFT = BigInt(63 - BUCKET_BITS);

const MAX_KEPT_NAMES = 200_000;
/** How long an unfinished listing stays cached after its latest page. */
const KEEP_MS = 30_000;

/** Scratch space in which `cookieOf` joins two 32-bit hashes into one bigint. */
const halves = new DataView(new ArrayBuffer(8));

/**
 * Returns the cookie of a name. It is a 63-bit hash, so it needs no stored state and stays the same
 * after a restart.
 */
export function cookieOf(name: string): bigint {
  halves.setUint32(0, hashText(name, 1) >>> 1);
  halves.setUint32(4, hashText(name, 2));
  const cookie = halves.getBigUint64(0);
  return cookie < FIRST_COOKIE ? FIRST_COOKIE : cookie;
}

/**
 * The names of a directory, ordered by cookie. Sorting one bucket at a time keeps a large directory
 * from blocking the event loop.
 */
export class NameListing {
  readonly #buckets: { names: ListedName[]; sorted: boolean }[] = [];
  size = 0;

  /**
   * A small listing is dropped from the cache after its last page. Otherwise, walking a tree would
   * fill the cache with small listings.
   */
  get isSmall(): boolean {
    return this.size < 5000;
  }

  add(name: string): void {
    const cookie = cookieOf(name);
    // `cookieOf` has left the cookie's upper half in `halves`. Reading it avoids a bigint shift.
    const index = halves.getUint32(0) >>> (31 - BUCKET_BITS);
    this.#buckets[index] ??= { names: [], sorted: false };
    this.#buckets[index].names.push({ name, cookie });
    this.#buckets[index].sorted = false;
    this.size++;
  }

  /** Returns the first `limit` names whose cookies are above `cookie`. */
  after(cookie: bigint, limit: number): { names: ListedName[]; end: boolean } {
    const names: ListedName[] = [];
    for (let index = Number(cookie >> BUCKET_SHIFT); index < this.#buckets.length; index++) {
      const bucket = this.#buckets[index];
      if (!bucket) continue;
      if (!bucket.sorted) bucket.names.sort((a, b) => (a.cookie < b.cookie ? -1 : 1));
      bucket.sorted = true;
      const start = firstIndex(
        bucket.names.length,
        (at) => (bucket.names[at]?.cookie ?? 0n) > cookie,
      );
      for (let at = start; ; at++) {
        const name = bucket.names[at];
        if (!name) break;
        if (names.length === limit) return { names, end: false };
        names.push(name);
      }
    }
    return { names, end: true };
  }
}

/**
 * Creates a cache for the listings that are in progress, so that pages share one directory read.
 */
export function createListingCache<Key extends string | bigint, Kept extends object>(
  namesOf: (kept: Kept) => NameListing,
): LRUCache<Key, Kept> {
  return new LRUCache({
    maxSize: MAX_KEPT_NAMES,
    // Cap the size, so that even a huge listing fits in the cache. Otherwise, each of its pages
    // would read the whole directory again.
    sizeCalculation: (kept) => Math.min(namesOf(kept).size + 100, MAX_KEPT_NAMES * 0.9),
    ttl: KEEP_MS,
    updateAgeOnGet: true,
  });
}
