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

const BEGINNING = 'SELECT epoch, (SELECT max(epoch) FROM snapshots), last_id FROM nfskit_store';

/** The tree as it was when a transaction began, as far as it is at hand. No other can be running. */
export interface Known {
  inode(id: bigint): Inode | undefined;
  child(entry: string): bigint | undefined;
}

export const entryKey = (directory: bigint, name: string): string => `${directory}/${name}`;

/** Changes rows of the present tree, within one transaction. What a snapshot holds is set aside first. */
export class Edit {
  /** The inodes as they are now. A removed one is undefined. */
  readonly written = new Map<bigint, Inode | undefined>();
  /** What the changed names stand for now, by `entryKey`. */
  readonly named = new Map<string, bigint | undefined>();
  hasFreedChunks = false;
  /** Those of `written` whose rows are still to be brought up to date. */
  readonly #unsaved = new Map<bigint, Inode>();
  #givenIds = 0n;

  private constructor(
    readonly sql: Sql,
    readonly dialect: Dialect,
    readonly epoch: bigint,
    /** A row that was born by this epoch is in a snapshot. 0 if there are none. */
    private readonly latestSnapshot: bigint,
    private readonly lastId: bigint,
    private readonly known: Known | undefined,
  ) {}

  static *begin(sql: Sql, dialect: Dialect, known?: Known): Task<Edit> {
    const [[epoch, latest, lastId] = [0n, null, 0n]] = yield* wait(
      sql.rows<[bigint, bigint | null, bigint]>(BEGINNING),
    );
    return new Edit(sql, dialect, epoch, latest ?? 0n, lastId, known);
  }

  /** Writes what was put off. It must come before the commit. */
  *finish(): Task<void> {
    for (const inode of this.#unsaved.values()) yield* this.updateInode(inode);
    if (this.#givenIds > 0n)
      yield* wait(this.sql.run('UPDATE nfskit_store SET last_id = last_id + ?', this.#givenIds));
  }

  /** Reads an inode, which no other transaction can then change. */
  *tryLock(id: bigint): Task<Inode | undefined> {
    const known =
      this.known && (this.written.has(id) ? this.written.get(id) : this.known.inode(id));
    return known ?? (yield* wait(PRESENT.inode(this.sql, id, this.dialect.forUpdate)));
  }

  *lock(id: bigint): Task<Inode> {
    const inode = yield* this.tryLock(id);
    if (!inode) throw new FsError('ESTALE');
    return inode;
  }

  /** The object under a name, locked. The directory must be locked. */
  *lockChild(directory: bigint, name: string): Task<Inode | undefined> {
    const entry = entryKey(directory, name);
    const id = this.named.has(entry) ? this.named.get(entry) : this.known?.child(entry);
    if (id !== undefined) return yield* this.lock(id);
    const child = yield* wait(PRESENT.child(this.sql, directory, name));
    if (!child) return undefined;
    return this.dialect.forUpdate
      ? yield* this.lock(child.id)
      : (this.#unsaved.get(child.id) ?? child);
  }

  *nextId(): Task<bigint> {
    if (!this.dialect.nextId) return this.lastId + ++this.#givenIds;
    const [[id] = [0n]] = yield* wait(this.sql.rows<[bigint]>(this.dialect.nextId));
    return id;
  }

  *insertInode(inode: Inode): Task<Inode> {
    yield* wait(this.sql.run(INSERT_INODE, this.epoch, ...toRow(inode)));
    this.written.set(inode.id, inode);
    return inode;
  }

  *updateInode(inode: Inode): Task<Inode> {
    yield* this.#preserve('inodes', 'id = ?', inode.id);
    yield* wait(this.sql.run(UPDATE_INODE, this.epoch, ...toRow(inode).slice(1), inode.id));
    this.written.set(inode.id, inode);
    this.#unsaved.delete(inode.id);
    return inode;
  }

  /** For a directory, which a group may change many times. Until the end, only a lock sees it. */
  *updateInodeOnce(inode: Inode): Task<Inode> {
    if (!this.known) return yield* this.updateInode(inode);
    this.written.set(inode.id, inode);
    this.#unsaved.set(inode.id, inode);
    return inode;
  }

  *deleteInode({ id, usedBytes }: Inode): Task<void> {
    if (usedBytes > 0) yield* this.deleteExtents(id, 0, Number.MAX_SAFE_INTEGER);
    yield* this.#preserve('inodes', 'id = ?', id);
    yield* wait(this.sql.run(DELETE_INODE, id));
    this.written.set(id, undefined);
    this.#unsaved.delete(id);
  }

  *insertEntry(directory: bigint, name: string, child: bigint): Task<void> {
    yield* wait(
      this.sql.run(INSERT_ENTRY, this.epoch, directory, cookieOf(name), encodeText(name), child),
    );
    this.named.set(entryKey(directory, name), child);
  }

  *deleteEntry(directory: bigint, name: string): Task<void> {
    const key = [directory, cookieOf(name), encodeText(name)];
    yield* this.#preserve('entries', ONE_ENTRY, ...key);
    yield* wait(this.sql.run(DELETE_ENTRY, ...key));
    this.named.set(entryKey(directory, name), undefined);
  }

  *insertExtent(inode: bigint, extent: Extent): Task<void> {
    yield* wait(this.sql.run(INSERT_EXTENT, this.epoch, inode, ...extent));
  }

  /** Tells how many bytes they held. */
  *deleteExtents(inode: bigint, first: number, last: number): Task<number> {
    yield* this.#preserve('extents', SOME_EXTENTS, inode, first, last);
    return yield* this.deleteExtentsWhere(LIVE_EXTENTS, inode, first, last);
  }

  /** Chunks that are kept elsewhere, and that nothing names any more, are left to the collector. */
  *deleteExtentsWhere(condition: string, ...parameters: SqlValue[]): Task<number> {
    const deletion = `DELETE FROM extents WHERE ${condition} RETURNING length, CASE WHEN data IS NULL THEN chunk END`;
    const gone = yield* wait(this.sql.rows<[bigint, string | null]>(deletion, ...parameters));
    const loosen = `INSERT INTO loose SELECT CAST(? AS TEXT), 0
      WHERE NOT EXISTS (SELECT 1 FROM extents WHERE chunk = ? AND data IS NULL) ON CONFLICT DO NOTHING`;
    for (const [, chunk] of gone) {
      if (chunk !== null)
        this.hasFreedChunks =
          (yield* wait(this.sql.run(loosen, chunk, chunk))) > 0 || this.hasFreedChunks;
    }
    return gone.reduce((sum, [length]) => sum + Number(length), 0);
  }

  /** Copies the present rows that a snapshot sees, as rows that died in this epoch. */
  *#preserve(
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
