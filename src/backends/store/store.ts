import { andThen, isPromise, type Awaitable, type Task } from '../../support/task.js';
import type { CacheCounts } from '../../vfs/volume.js';
import { CachedTree } from './cached-tree.js';
import type { Database, Isolation, Sql } from './database.js';
import { Edit } from './edit.js';
import { PRESENT, type Tree } from './view.js';

/** An open store's database, and its present tree. */
export class Store {
  readonly present: Tree;
  /** Hears that a transaction has left chunks to the collector. */
  onFreedChunks: (() => void) | undefined;
  readonly #cache: CachedTree | undefined;

  constructor(
    readonly db: Database,
    readonly generation: bigint,
    readonly chunkBytes: number,
    maxCachedInodes: number,
  ) {
    this.#cache = db.version && new CachedTree(db, db.version, maxCachedInodes);
    this.present = this.#cache ?? PRESENT.in(db);
  }

  cacheCounts(): CacheCounts[] {
    return this.#cache ? [{ ...this.#cache.counts }] : [];
  }

  /** Runs a change as one transaction. */
  edit<T>(work: (edit: Edit) => Task<T>, isolation: Isolation = 'change'): Awaitable<T> {
    const done = this.db.transaction(isolation, (sql) => this.#edit(sql, work));
    // After a wait, a later change may have come first.
    if (!isPromise(done)) this.#cache?.learn(done[1]);
    return andThen(
      done,
      ([result, { hasFreedChunks }]) => (hasFreedChunks && this.onFreedChunks?.(), result),
    );
  }

  *#edit<T>(sql: Sql, work: (edit: Edit) => Task<T>): Task<[T, Edit]> {
    const edit = yield* Edit.begin(sql, this.db.dialect, this.#cache?.known());
    const result = yield* work(edit);
    yield* edit.finish();
    // The commit may yet fail.
    this.#cache?.forget(edit);
    return [result, edit];
  }
}
