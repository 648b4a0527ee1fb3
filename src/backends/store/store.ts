import { andThen, isPromise, type Awaitable, type Task } from '../../support/task.js';
import type { CacheCounts } from '../../vfs/volume.js';
import { CachedTree } from './cached-tree.js';
import type { Database, Isolation, Sql } from './database.js';
import { Edit } from './edit.js';
import { PRESENT, type Tree } from './view.js';

/** An open store's database, and its present tree. */
export class Store {
  readonly present: Tree;
  /** Called after a transaction has handed chunks to the garbage collector. */
  onFreedChunks: (() => void) | undefined;
  readonly #cache: CachedTree | undefined;

  constructor(
    readonly db: Database,
    readonly generation: bigint,
    readonly chunkBytes: number,
    maxCachedInodes: number,
  ) {
    this.#cache = db.version && new CachedTree(db, db.version, maxCachedInodes);
    this.present = this.#cache ?? PRESENT.bind(db);
  }

  cacheCounts(): CacheCounts[] {
    return this.#cache ? [{ ...this.#cache.counts }] : [];
  }

  /** Runs a change as one transaction. */
  edit<T>(work: (edit: Edit) => Task<T>, isolation: Isolation = 'change'): Awaitable<T> {
    const done = this.db.transaction(isolation, (sql) => this.#edit(sql, work));
    // Cache the results only if the commit was synchronous. After a wait, a later edit may already
    // have replaced them.
    if (!isPromise(done)) this.#cache?.learn(done[1]);
    return andThen(done, ([result, { hasFreedChunks }]) => {
      if (hasFreedChunks) this.onFreedChunks?.();
      return result;
    });
  }

  *#edit<T>(sql: Sql, work: (edit: Edit) => Task<T>): Task<[T, Edit]> {
    const edit = yield* Edit.begin(sql, this.db.dialect, this.#cache?.forTransaction());
    const result = yield* work(edit);
    yield* edit.finish();
    // Only invalidate the cache here, because the commit may still fail.
    this.#cache?.forget(edit);
    return [result, edit];
  }
}
