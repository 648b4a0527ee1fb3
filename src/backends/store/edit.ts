import { wait, type Task } from '../../support/task.js';
import { FsError } from '../../vfs/error.js';
import { cookieOf } from '../../vfs/name-listing.js';
import { encodeText } from '../../xdr/index.js';
import type { Dialect, Sql, SqlValue } from './database.js';
import { INODE_COLUMNS, toRow, type Inode } from './inode.js';
import { LIVE, VERSIONED } from './schema.js';
import { PRESENT, type Extent } from './view.js';

const PLACEHOLDERS = INODE_COLUMNS.replace(/\w+/g, '?');
const INSERT_INODE = `INSERT INTO inodes (born, died, ${INODE_COLUMNS}) VALUES (?, ${LIVE}, ${PLACEHOLDERS})`;
const UPDATE_INODE = `UPDATE inodes SET born = ?, ${INODE_COLUMNS.slice('id, '.length).replace(/\w+/g, '$& = ?')} WHERE id = ? AND died = ${LIVE}`;
const ONE_ENTRY = 'parent = ? AND cookie = ? AND name = ?';
const SOME_EXTENTS = 'inode = ? AND position BETWEEN ? AND ?';
const DELETE_INODE = `DELETE FROM inodes WHERE id = ? AND died = ${LIVE}`;
const INSERT_ENTRY = `INSERT INTO entries (born, died, ${VERSIONED.entries}) VALUES (?, ${LIVE}, ?, ?, ?, ?)`;
const DELETE_ENTRY = `DELETE FROM entries WHERE ${ONE_ENTRY} AND died = ${LIVE}`;
const INSERT_EXTENT = `INSERT INTO extents (born, died, ${VERSIONED.extents}) VALUES (?, ${LIVE}, ?, ?, ?, ?, ?, ?)`;
const LIVE_EXTENTS = `${SOME_EXTENTS} AND died = ${LIVE}`;

const SELECT_STORE_STATE =
  'SELECT epoch, (SELECT max(epoch) FROM snapshots), last_id FROM nfskit_store';

/**
 * The cached part of the tree, as it was when a transaction began. Only SQLite has a cache, and
 * there no other writer can run during the transaction.
 */
export interface TransactionCache {
  inode(id: bigint): Inode | undefined;
  child(entry: string): bigint | undefined;
}

export const entryKey = (directory: bigint, name: string): string => `${directory}/${name}`;

/**
 * Changes rows of the present tree, within one transaction. A row that a snapshot still needs is
 * copied before it is changed.
 */
export class Edit {
  /** The new state of each changed inode, or undefined if the inode was removed. */
  readonly changedInodes = new Map<bigint, Inode | undefined>();
  /** The new inode number for each changed name, or undefined if removed. Keyed by `entryKey`. */
  readonly changedNames = new Map<string, bigint | undefined>();
  hasFreedChunks = false;
  /** The changed inodes whose rows have not been updated yet. */
  readonly #unsaved = new Map<bigint, Inode>();
  #allocatedIds = 0n;

  private constructor(
    readonly sql: Sql,
    readonly dialect: Dialect,
    readonly epoch: bigint,
    /** The newest snapshot's epoch, or 0 if none. A live row born by then is in a snapshot. */
    private readonly latestSnapshot: bigint,
    private readonly lastId: bigint,
    private readonly cache: TransactionCache | undefined,
  ) {}

  static *begin(sql: Sql, dialect: Dialect, cache?: TransactionCache): Task<Edit> {
    const [row] = yield* wait(sql.rows<[bigint, bigint | null, bigint]>(SELECT_STORE_STATE));
    const [epoch, latest, lastId] = row ?? [0n, null, 0n];
    return new Edit(sql, dialect, epoch, latest ?? 0n, lastId, cache);
  }

  /** Writes the deferred updates. This must be called before the commit. */
  *finish(): Task<void> {
    for (const inode of this.#unsaved.values()) yield* this.updateInode(inode);
    if (this.#allocatedIds > 0n)
      yield* wait(
        this.sql.run('UPDATE nfskit_store SET last_id = last_id + ?', this.#allocatedIds),
      );
  }

  /** Reads an inode and locks it against other transactions. Returns undefined if it is gone. */
  *tryLock(id: bigint): Task<Inode | undefined> {
    if (this.cache) {
      const cached = this.changedInodes.has(id) ? this.changedInodes.get(id) : this.cache.inode(id);
      if (cached) return cached;
    }
    return yield* wait(PRESENT.inode(this.sql, id, this.dialect.forUpdate));
  }

  *lock(id: bigint): Task<Inode> {
    const inode = yield* this.tryLock(id);
    if (!inode) throw new FsError('ESTALE');
    return inode;
  }

  /** Looks up a name and locks its inode. The caller must have locked the directory. */
  *lockChild(directory: bigint, name: string): Task<Inode | undefined> {
    const entry = entryKey(directory, name);
    const id = this.changedNames.has(entry)
      ? this.changedNames.get(entry)
      : this.cache?.child(entry);
    if (id !== undefined) return yield* this.lock(id);
    const child = yield* wait(PRESENT.child(this.sql, directory, name));
    if (!child) return undefined;
    return this.dialect.forUpdate
      ? yield* this.lock(child.id)
      : (this.#unsaved.get(child.id) ?? child);
  }

  *nextId(): Task<bigint> {
    if (!this.dialect.nextId) {
      this.#allocatedIds++;
      return this.lastId + this.#allocatedIds;
    }
    const [row] = yield* wait(this.sql.rows<[bigint]>(this.dialect.nextId));
    return row?.[0] ?? 0n;
  }

  *insertInode(inode: Inode): Task<Inode> {
    yield* wait(this.sql.run(INSERT_INODE, this.epoch, ...toRow(inode)));
    this.changedInodes.set(inode.id, inode);
    return inode;
  }

  *updateInode(inode: Inode): Task<Inode> {
    yield* this.#preserveForSnapshots('inodes', 'id = ?', inode.id);
    yield* wait(this.sql.run(UPDATE_INODE, this.epoch, ...toRow(inode).slice(1), inode.id));
    this.changedInodes.set(inode.id, inode);
    this.#unsaved.delete(inode.id);
    return inode;
  }

  /**
   * Like `updateInode`, but with a cache the row is written only once, by `finish`. This is for
   * directories, which a group of edits may change many times. Until then the new state is visible
   * only through the lock methods, and not to SQL queries.
   */
  *updateInodeDeferred(inode: Inode): Task<Inode> {
    if (!this.cache) return yield* this.updateInode(inode);
    this.changedInodes.set(inode.id, inode);
    this.#unsaved.set(inode.id, inode);
    return inode;
  }

  *deleteInode({ id, usedBytes }: Inode): Task<void> {
    if (usedBytes > 0) yield* this.deleteExtents(id, 0, Number.MAX_SAFE_INTEGER);
    yield* this.#preserveForSnapshots('inodes', 'id = ?', id);
    yield* wait(this.sql.run(DELETE_INODE, id));
    this.changedInodes.set(id, undefined);
    this.#unsaved.delete(id);
  }

  *insertEntry(directory: bigint, name: string, child: bigint): Task<void> {
    yield* wait(
      this.sql.run(INSERT_ENTRY, this.epoch, directory, cookieOf(name), encodeText(name), child),
    );
    this.changedNames.set(entryKey(directory, name), child);
  }

  *deleteEntry(directory: bigint, name: string): Task<void> {
    const key = [directory, cookieOf(name), encodeText(name)];
    yield* this.#preserveForSnapshots('entries', ONE_ENTRY, ...key);
    yield* wait(this.sql.run(DELETE_ENTRY, ...key));
    this.changedNames.set(entryKey(directory, name), undefined);
  }

  *insertExtent(inode: bigint, extent: Extent): Task<void> {
    yield* wait(this.sql.run(INSERT_EXTENT, this.epoch, inode, ...extent));
  }

  /** Deletes a file's extents from chunk index `first` to `last`. Returns the bytes they held. */
  *deleteExtents(inode: bigint, first: number, last: number): Task<number> {
    yield* this.#preserveForSnapshots('extents', SOME_EXTENTS, inode, first, last);
    return yield* this.deleteExtentsWhere(LIVE_EXTENTS, inode, first, last);
  }

  /**
   * Deletes the extents that match a condition, and returns the number of bytes that they held. An
   * external chunk that loses its last reference is handed to the garbage collector.
   */
  *deleteExtentsWhere(condition: string, ...parameters: SqlValue[]): Task<number> {
    const deletion = `DELETE FROM extents WHERE ${condition} RETURNING length, CASE WHEN data IS NULL THEN chunk END`;
    const gone = yield* wait(this.sql.rows<[bigint, string | null]>(deletion, ...parameters));
    const loosen = `INSERT INTO loose SELECT CAST(? AS TEXT), 0
      WHERE NOT EXISTS (SELECT 1 FROM extents WHERE chunk = ? AND data IS NULL) ON CONFLICT DO NOTHING`;
    for (const [, chunk] of gone) {
      if (chunk === null) continue;
      const added = yield* wait(this.sql.run(loosen, chunk, chunk));
      if (added > 0) this.hasFreedChunks = true;
    }
    return gone.reduce((sum, [length]) => sum + Number(length), 0);
  }

  /**
   * Copies the matching live rows that a snapshot sees. The copies are marked as having died in
   * this epoch, so the snapshot keeps them when the live rows change.
   */
  *#preserveForSnapshots(
    table: keyof typeof VERSIONED,
    condition: string,
    ...parameters: SqlValue[]
  ): Task<void> {
    if (this.latestSnapshot === 0n) return;
    const copy = `INSERT INTO ${table} (born, died, ${VERSIONED[table]})
      SELECT born, CAST(? AS BIGINT), ${VERSIONED[table]} FROM ${table} WHERE ${condition} AND died = ${LIVE} AND born <= ?`;
    yield* wait(this.sql.run(copy, this.epoch, ...parameters, this.latestSnapshot));
  }
}
