import { LRUCache } from 'lru-cache';
import { andThen, isPromise, type Awaitable, type Task } from '../../support/task.js';
import type { Database, Isolation, Sql } from './database.js';
import { Edit } from './edit.js';
import type { Inode } from './inode.js';
import { PRESENT, type Child } from './view.js';

/** Stands for an inode that is being changed. To delete a busy key and add it again is slow. */
const UNKNOWN = false;

/** An open store's database, with the cache of its present inodes. */
export class Store {
  readonly cacheCounts = { name: 'inodes', hits: 0, misses: 0 };
  /** Hears that a transaction has left chunks to the collector. */
  onFreedChunks: (() => void) | undefined;
  readonly #cache: LRUCache<bigint, Inode | typeof UNKNOWN>;
  #version: bigint | undefined;
  #isVersionChecked = false;
  /** If the cache had all of the last page's inodes, it is likely to have the next one's. */
  #hadLastPage = false;

  constructor(
    readonly db: Database,
    readonly generation: bigint,
    readonly chunkBytes: number,
    maxCachedInodes: number,
  ) {
    this.#cache = new LRUCache({ maxSize: Math.ceil(maxCachedInodes), sizeCalculation: () => 1 });
  }

  inode(id: bigint): Awaitable<Inode | undefined> {
    if (!this.#mayUseCache()) return PRESENT.inode(this.db, id);
    const cached = this.#cache.get(id);
    this.cacheCounts[cached ? 'hits' : 'misses']++;
    if (cached) return cached;
    const inode = PRESENT.inode(this.db, id);
    if (inode && !(inode instanceof Promise)) this.#cache.set(id, inode);
    return inode;
  }

  children(directory: bigint, after: bigint, limit: number): Awaitable<Child[]> {
    if (!this.#mayUseCache()) return PRESENT.children(this.db, directory, after, limit);
    const cached = this.#hadLastPage && this.#cachedChildren(directory, after, limit);
    if (cached) return cached;
    const children = PRESENT.children(this.db, directory, after, limit);
    if (isPromise(children)) return children;
    this.cacheCounts.misses += children.length;
    this.#hadLastPage = children.every(({ inode }) => this.#cache.has(inode.id));
    for (const { inode } of children) this.#cache.set(inode.id, inode);
    return children;
  }

  /** Runs a change as one transaction. */
  edit<T>(work: (edit: Edit) => Task<T>, isolation: Isolation = 'change'): Awaitable<T> {
    const done = this.db.transaction(isolation, (sql) => this.#edit(sql, work));
    // After a wait, a later change may have come first.
    if (this.db.version && !isPromise(done)) {
      for (const [id, inode] of done[1].written) {
        if (inode) this.#cache.set(id, inode);
        else this.#cache.delete(id);
      }
    }
    return andThen(
      done,
      ([result, { hasFreedChunks }]) => (hasFreedChunks && this.onFreedChunks?.(), result),
    );
  }

  *#edit<T>(sql: Sql, work: (edit: Edit) => Task<T>): Task<[T, Edit]> {
    const { dialect, version } = this.db;
    // Again, since another process may have committed within this tick.
    if (version) this.#dropCacheIfChanged(version);
    const edit = yield* Edit.begin(
      sql,
      dialect,
      version && ((id) => this.#cache.get(id) || undefined),
    );
    const result = yield* work(edit);
    // The commit may yet fail.
    if (version) for (const id of edit.written.keys()) this.#cache.set(id, UNKNOWN);
    return [result, edit];
  }

  #cachedChildren(directory: bigint, after: bigint, limit: number): Child[] | undefined {
    const entries = PRESENT.entries(this.db, directory, after, limit);
    if (isPromise(entries)) return void entries.catch(() => undefined);
    const children: Child[] = [];
    for (const [id, cookie, name] of entries) {
      const inode = this.#cache.get(id);
      if (!inode || name.includes('\ufffd')) return undefined;
      children.push({ inode, cookie, name });
    }
    this.cacheCounts.hits += children.length;
    return children;
  }

  /** One check in a tick is enough, since every call of a tick had arrived before it began. */
  #mayUseCache(): boolean {
    const { version } = this.db;
    if (version && !this.#isVersionChecked) this.#dropCacheIfChanged(version);
    return version !== undefined;
  }

  #dropCacheIfChanged(version: () => bigint): void {
    const current = version();
    if (current !== this.#version) this.#cache.clear();
    this.#version = current;
    this.#isVersionChecked = true;
    void Promise.resolve().then(() => (this.#isVersionChecked = false));
  }
}
