import { LRUCache } from 'lru-cache';
import { hashText } from '../support/hash.js';
import { firstIndex } from '../support/search.js';
import { FIRST_COOKIE } from './volume.js';

export interface ListedName {
  readonly name: string;
  readonly cookie: bigint;
}

/** Names are spread over buckets by the top bits of their cookies, and a bucket sorted when read. */
const BUCKET_BITS = 10;
const BUCKET_SHIFT = BigInt(63 - BUCKET_BITS);

const MAX_KEPT_NAMES = 200_000;
/** An unfinished listing keeps its names this long after each page. */
const KEEP_MS = 30_000;

const halves = new DataView(new ArrayBuffer(8));

/** A name's cookie: a 63-bit hash, so that it needs no stored state and outlasts a restart. */
export function cookieOf(name: string): bigint {
  halves.setUint32(0, hashText(name, 1) >>> 1);
  halves.setUint32(4, hashText(name, 2));
  const cookie = halves.getBigUint64(0);
  return cookie < FIRST_COOKIE ? FIRST_COOKIE : cookie;
}

/** The names of a directory in the order of their cookies. No step of it takes long. */
export class NameListing {
  readonly #buckets: { names: ListedName[]; sorted: boolean }[] = [];
  size = 0;

  /** A small one is not kept past its last page, or a walk of a tree would fill a cache with them. */
  get isSmall(): boolean {
    return this.size < 5000;
  }

  add(name: string): void {
    const cookie = cookieOf(name);
    const index = halves.getUint32(0) >>> (31 - BUCKET_BITS);
    (this.#buckets[index] ??= { names: [], sorted: false }).names.push({ name, cookie });
    this.size++;
  }

  /** The first `limit` names whose cookies are above the given one. */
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
      for (let at = start, name; (name = bucket.names[at]); at++) {
        if (names.length === limit) return { names, end: false };
        names.push(name);
      }
    }
    return { names, end: true };
  }
}

/** Keeps the names of the listings that are under way, from page to page. */
export function keptListings<Key extends string | bigint, Kept extends object>(
  namesOf: (kept: Kept) => NameListing,
): LRUCache<Key, Kept> {
  return new LRUCache({
    maxSize: MAX_KEPT_NAMES,
    // One that is too large is kept all the same, or each of its pages would read it all again.
    sizeCalculation: (kept) => Math.min(namesOf(kept).size + 100, MAX_KEPT_NAMES * 0.9),
    ttl: KEEP_MS,
    updateAgeOnGet: true,
  });
}
