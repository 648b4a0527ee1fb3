import { andThen, type Awaitable } from '../../support/task.js';
import { cookieOf } from '../../vfs/name-listing.js';
import { decodeText, encodeText } from '../../xdr/index.js';
import type { Sql } from './database.js';
import { fromRow, INODE_COLUMNS, type Inode, type InodeRow } from './inode.js';
import { LIVE } from './schema.js';

/**
 * A row of `extents`, which describes one chunk of a file. `position` is the chunk's index in the
 * file, and `chunk` is its unique name. `data` is null if the chunk is in an external content
 * store.
 */
export type Extent = readonly [
  position: bigint,
  length: bigint,
  checksum: bigint,
  chunk: string,
  data: Uint8Array | null,
];

export interface ChildEntry {
  readonly name: string;
  readonly cookie: bigint;
  readonly inode: Inode;
}

/** Reads the inodes and names of a tree. */
export interface Tree {
  inode(id: bigint): Awaitable<Inode | undefined>;
  child(directory: bigint, name: string): Awaitable<Inode | undefined>;
  children(directory: bigint, after: bigint, limit: number): Awaitable<ChildEntry[]>;
}

const CHILD_COLUMNS = INODE_COLUMNS.replace(/\w+/g, 'i.$&');

/** Returns the SQL condition for a table's rows in a snapshot or, with no epoch, its live rows. */
export function asOf(table: string, epoch: bigint | undefined): string {
  return epoch === undefined
    ? `${table}.died = ${LIVE}`
    : `${table}.died > ${epoch} AND ${table}.born <= ${epoch}`;
}

/** The queries that read the tree at one point in time: a snapshot's epoch, or the present. */
export class TreeView {
  readonly #queries: Record<'inode' | 'child' | 'children' | 'extents', string>;

  constructor(readonly epoch: bigint | undefined) {
    const joined = `FROM entries e CROSS JOIN inodes i WHERE i.id = e.child AND ${asOf('i', epoch)} AND ${asOf('e', epoch)} AND e.parent = ?`;
    this.#queries = {
      inode: `SELECT ${INODE_COLUMNS} FROM inodes WHERE id = ? AND ${asOf('inodes', epoch)}`,
      child: `SELECT ${CHILD_COLUMNS} ${joined} AND e.cookie = ? AND e.name = ?`,
      children: `SELECT ${CHILD_COLUMNS}, e.cookie, e.name ${joined} AND e.cookie > ? ORDER BY e.cookie LIMIT ?`,
      extents: `SELECT position, length, checksum, chunk, data FROM extents
        WHERE inode = ? AND position BETWEEN ? AND ? AND ${asOf('extents', epoch)} ORDER BY position`,
    };
  }

  /** Binds the queries to a database or a transaction. */
  bind(sql: Sql): Tree {
    return {
      inode: (id) => this.inode(sql, id),
      child: (directory, name) => this.child(sql, directory, name),
      children: (directory, after, limit) => this.children(sql, directory, after, limit),
    };
  }

  inode(sql: Sql, id: bigint, suffix = ''): Awaitable<Inode | undefined> {
    return andThen(
      sql.rows<InodeRow>(suffix ? `${this.#queries.inode} ${suffix}` : this.#queries.inode, id),
      firstInode,
    );
  }

  child(sql: Sql, directory: bigint, name: string): Awaitable<Inode | undefined> {
    return andThen(
      sql.rows<InodeRow>(this.#queries.child, directory, cookieOf(name), encodeText(name)),
      firstInode,
    );
  }

  children(sql: Sql, directory: bigint, after: bigint, limit: number): Awaitable<ChildEntry[]> {
    return andThen(
      sql.rows<InodeRow>(this.#queries.children, directory, clampToBigint(after), limit),
      (rows) =>
        rows.map((row) => ({
          inode: fromRow(row),
          cookie: row[16] as bigint,
          name: decodeText(row[17] as Uint8Array),
        })),
    );
  }

  extents(sql: Sql, inode: bigint, first: number, last: number): Awaitable<Extent[]> {
    return sql.rows<Extent>(this.#queries.extents, inode, first, last);
  }
}

export const PRESENT = new TreeView(undefined);

function firstInode([row]: InodeRow[]): Inode | undefined {
  return row && fromRow(row);
}

/** A client's cookie is an unsigned 64-bit number, but SQL's BIGINT is signed. */
function clampToBigint(cookie: bigint): bigint {
  return cookie < 2n ** 63n ? cookie : 2n ** 63n - 1n;
}
