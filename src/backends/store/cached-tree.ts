import { LRUCache } from 'lru-cache';
import { isPromise, type Awaitable } from '../../support/task.js';
import type { Sql } from './database.js';
import { entryKey, type Edit, type TransactionCache } from './edit.js';
import type { Inode } from './inode.js';
import { PRESENT, type ChildEntry, type Tree } from './view.js';

/**
 * Marks an inode that is being changed. Overwriting a frequently used key with this marker is
 * faster than deleting the key and adding it again.
 */
const UNKNOWN = false;

/** One page of a directory listing. */
interface CachedPage {
  /**
   * The directory's inode when the page was read. Any change to the directory's entries replaces
   * that inode object, which invalidates the page.
   */
  readonly directory: Inode;
  readonly entries: readonly (readonly [id: bigint, cookie: bigint, name: string])[];
}

/**
 * Reads the present tree through a cache of inodes, names and directory pages. The cache is cleared
 * when another process commits.
 */
export class CachedTree implements Tree {
  readonly counts = { name: 'inodes', hits: 0, misses: 0 };
  /** The key is the id as a number, which is faster than a bigint. No store reaches 2^53 ids. */
  readonly #inodes: LRUCache<number, Inode | typeof UNKNOWN>;
  readonly #names: LRUCache<string, bigint>;
  readonly #pages: LRUCache<string, CachedPage>;
  #seenVersion: bigint | undefined;
  #isVersionChecked = false;

  constructor(
    private readonly sql: Sql,
    private readonly version: () => bigint,
    maxInodes: number,
  ) {
    const bounds = { maxSize: Math.ceil(maxInodes), sizeCalculation: () => 1 };
    this.#inodes = new LRUCache<number, Inode | typeof UNKNOWN>(bounds);
    this.#names = new LRUCache<string, bigint>(bounds);
    this.#pages = new LRUCache({ ...bounds, sizeCalculation: ({ entries }) => entries.length + 1 });
  }

  inode(id: bigint): Awaitable<Inode | undefined> {
    this.#checkVersionOncePerTick();
    return this.#cachedCountingHit(id) ?? this.#recordMiss(PRESENT.inode(this.sql, id));
  }

  child(directory: bigint, name: string): Awaitable<Inode | undefined> {
    this.#checkVersionOncePerTick();
    const entry = entryKey(directory, name);
    const id = this.#names.get(entry);
    const cached = id === undefined ? undefined : this.#cachedCountingHit(id);
    const inode = cached ?? this.#recordMiss(PRESENT.child(this.sql, directory, name));
    if (inode && !isPromise(inode) && inode.id !== id) this.#names.set(entry, inode.id);
    return inode;
  }

  children(directory: bigint, after: bigint, limit: number): Awaitable<ChildEntry[]> {
    this.#checkVersionOncePerTick();
    const key = `${directory}/${after}/${limit}`;
    const inode = this.#cached(directory);
    const page = this.#pages.get(key);
    const cached = page && page.directory === inode && this.#childrenOf(page);
    if (cached) return cached;
    const children = PRESENT.children(this.sql, directory, after, limit);
    if (isPromise(children)) return children;
    this.counts.misses += children.length;
    for (const child of children) this.#inodes.set(Number(child.inode.id), child.inode);
    if (inode) {
      const entries = children.map(
        ({ inode: { id }, cookie, name }) => [id, cookie, name] as const,
      );
      this.#pages.set(key, { directory: inode, entries });
    }
    return children;
  }

  /**
   * Gives a transaction that has just begun access to the cache. The version is always checked
   * here, because another process may have committed since the check earlier in this tick.
   */
  forTransaction(): TransactionCache {
    this.#checkVersion();
    return { inode: (id) => this.#cached(id), child: (entry) => this.#names.get(entry) };
  }

  /** Invalidates everything that an edit has changed. */
  forget({ changedInodes, changedNames }: Edit): void {
    for (const id of changedInodes.keys()) this.#inodes.set(Number(id), UNKNOWN);
    for (const entry of changedNames.keys()) this.#names.delete(entry);
  }

  /** Caches the results of an edit that has just been committed. */
  learn({ changedInodes, changedNames }: Edit): void {
    for (const [id, inode] of changedInodes) {
      if (inode) this.#inodes.set(Number(id), inode);
      else this.#inodes.delete(Number(id));
    }
    for (const [entry, id] of changedNames) if (id !== undefined) this.#names.set(entry, id);
  }

  #cached(id: bigint): Inode | undefined {
    return this.#inodes.get(Number(id)) || undefined;
  }

  #cachedCountingHit(id: bigint): Inode | undefined {
    const inode = this.#cached(id);
    if (inode) this.counts.hits++;
    return inode;
  }

  #recordMiss(inode: Awaitable<Inode | undefined>): Awaitable<Inode | undefined> {
    this.counts.misses++;
    if (inode && !isPromise(inode)) this.#inodes.set(Number(inode.id), inode);
    return inode;
  }

  #childrenOf({ entries }: CachedPage): ChildEntry[] | undefined {
    const children: ChildEntry[] = [];
    for (const [id, cookie, name] of entries) {
      const inode = this.#cached(id);
      if (!inode) return undefined;
      children.push({ inode, cookie, name });
    }
    this.counts.hits += children.length;
    return children;
  }

  /**
   * One check per tick is enough, because every call that is handled in a tick arrived before that
   * tick began.
   */
  #checkVersionOncePerTick(): void {
    if (!this.#isVersionChecked) this.#checkVersion();
  }

  /** Clears the cache if another process has committed since the last check. */
  #checkVersion(): void {
    const current = this.version();
    if (current !== this.#seenVersion) {
      this.#inodes.clear();
      this.#names.clear();
      this.#pages.clear();
    }
    this.#seenVersion = current;
    this.#isVersionChecked = true;
    void Promise.resolve().then(() => {
      this.#isVersionChecked = false;
    });
  }
}
