import { LRUCache } from 'lru-cache';
import { isPromise, type Awaitable } from '../../support/task.js';
import type { Sql } from './database.js';
import { entryKey, type Edit, type Known } from './edit.js';
import type { Inode } from './inode.js';
import { PRESENT, type Child, type Tree } from './view.js';

/** Stands for an inode that is being changed. To delete a busy key and add it again is slow. */
const UNKNOWN = false;

interface Page {
  /** A change of names replaces the directory's inode, and so ends the page. */
  readonly directory: Inode;
  readonly entries: readonly (readonly [id: bigint, cookie: bigint, name: string])[];
}

/** The present tree, through a cache of inodes, names and pages. Another process's commit empties it. */
export class CachedTree implements Tree {
  readonly counts = { name: 'inodes', hits: 0, misses: 0 };
  /** By id as a number, which is quicker to find. No store has given 2^53 of them. */
  readonly #inodes: LRUCache<number, Inode | typeof UNKNOWN>;
  readonly #names: LRUCache<string, bigint>;
  readonly #pages: LRUCache<string, Page>;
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
    this.#checkOnceInTick();
    return this.#hit(id) ?? this.#missed(PRESENT.inode(this.sql, id));
  }

  child(directory: bigint, name: string): Awaitable<Inode | undefined> {
    this.#checkOnceInTick();
    const entry = entryKey(directory, name);
    const id = this.#names.get(entry);
    const inode =
      (id === undefined ? undefined : this.#hit(id)) ??
      this.#missed(PRESENT.child(this.sql, directory, name));
    if (inode && !isPromise(inode) && inode.id !== id) this.#names.set(entry, inode.id);
    return inode;
  }

  children(directory: bigint, after: bigint, limit: number): Awaitable<Child[]> {
    this.#checkOnceInTick();
    const [key, inode] = [`${directory}/${after}/${limit}`, this.#cached(directory)];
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

  /** For a transaction that has begun. Another process may have committed within this tick. */
  known(): Known {
    this.#check();
    return { inode: (id) => this.#cached(id), child: (entry) => this.#names.get(entry) };
  }

  forget({ written, named }: Edit): void {
    for (const id of written.keys()) this.#inodes.set(Number(id), UNKNOWN);
    for (const entry of named.keys()) this.#names.delete(entry);
  }

  /** Takes in a change that has just been committed. */
  learn({ written, named }: Edit): void {
    for (const [id, inode] of written) {
      if (inode) this.#inodes.set(Number(id), inode);
      else this.#inodes.delete(Number(id));
    }
    for (const [entry, id] of named) if (id !== undefined) this.#names.set(entry, id);
  }

  #cached(id: bigint): Inode | undefined {
    return this.#inodes.get(Number(id)) || undefined;
  }

  #hit(id: bigint): Inode | undefined {
    const inode = this.#cached(id);
    if (inode) this.counts.hits++;
    return inode;
  }

  #missed(inode: Awaitable<Inode | undefined>): Awaitable<Inode | undefined> {
    this.counts.misses++;
    if (inode && !isPromise(inode)) this.#inodes.set(Number(inode.id), inode);
    return inode;
  }

  #childrenOf({ entries }: Page): Child[] | undefined {
    const children: Child[] = [];
    for (const [id, cookie, name] of entries) {
      const inode = this.#cached(id);
      if (!inode) return undefined;
      children.push({ inode, cookie, name });
    }
    this.counts.hits += children.length;
    return children;
  }

  /** That is enough, since every call of a tick had arrived before it began. */
  #checkOnceInTick(): void {
    if (!this.#isVersionChecked) this.#check();
  }

  #check(): void {
    const current = this.version();
    if (current !== this.#seenVersion) {
      this.#inodes.clear();
      this.#names.clear();
      this.#pages.clear();
    }
    this.#seenVersion = current;
    this.#isVersionChecked = true;
    void Promise.resolve().then(() => (this.#isVersionChecked = false));
  }
}
