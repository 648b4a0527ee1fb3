// The tables of a store in format 1, which docs/store-format.md describes.
import { randomBytes } from 'node:crypto';
import { wait, type Task } from '../../support/task.js';
import { servingUser } from '../../vfs/serving-user.js';
import type { Dialect, Sql } from './database.js';
import { INODE_COLUMNS, newInode, toRow } from './inode.js';

export const FORMAT = 1;
export const ROOT_ID = 1n;

/** The value of the column `died` for a live row, which is a row of the present tree. */
export const LIVE = 2n ** 62n;

/** Each step upgrades a store by one format. The first step goes from format 1 to format 2. */
export const MIGRATIONS: readonly ((sql: Sql, dialect: Dialect) => Task<void>)[] = [];

/** The tables that keep old rows for snapshots, and their columns besides `born` and `died`. */
export const VERSIONED = {
  inodes: INODE_COLUMNS,
  entries: 'parent, cookie, name, child',
  extents: 'inode, position, length, checksum, chunk, data',
} as const;

const integers = (names: string): string =>
  names
    .split(' ')
    .map((name) => `${name} BIGINT NOT NULL`)
    .join(', ');

function tables({ blob, clustered }: Dialect): string[] {
  return [
    `CREATE TABLE nfskit_store (${integers('format generation chunk_bytes epoch last_id snapshots_changed')}, content TEXT)`,
    `CREATE TABLE snapshots (name TEXT PRIMARY KEY, epoch BIGINT NOT NULL UNIQUE, created BIGINT NOT NULL)`,
    `CREATE TABLE inodes (${integers('id born died type mode links uid gid size used major minor atime mtime ctime parent')},
      target ${blob}, verifier BIGINT, PRIMARY KEY (id, died)) ${clustered}`,
    `CREATE TABLE entries (${integers('parent cookie')}, name ${blob} NOT NULL, ${integers('born died child')},
      PRIMARY KEY (parent, cookie, name, died)) ${clustered}`,
    `CREATE TABLE extents (${integers('inode position born died length checksum')}, chunk TEXT NOT NULL, data ${blob},
      PRIMARY KEY (inode, position, died))`,
    `CREATE TABLE loose (chunk TEXT PRIMARY KEY, due BIGINT NOT NULL) ${clustered}`,
    `CREATE INDEX extents_outside ON extents (chunk) WHERE data IS NULL`,
    ...Object.keys(VERSIONED).map(
      (table) => `CREATE INDEX ${table}_history ON ${table} (died) WHERE died < ${LIVE}`,
    ),
  ];
}

export function* createStore(
  sql: Sql,
  dialect: Dialect,
  chunkBytes: number,
  content: string | null,
): Task<void> {
  for (const statement of [...tables(dialect), ...dialect.setUp]) yield* wait(sql.run(statement));
  const generation = randomBytes(8).readBigUInt64BE() >> 2n;
  yield* wait(
    sql.run(
      'INSERT INTO nfskit_store VALUES (?, ?, ?, 1, 1, 0, ?)',
      FORMAT,
      generation,
      chunkBytes,
      content,
    ),
  );
  // Every user may write to the root, as in a `memory:` file system.
  const root = newInode(ROOT_ID, ROOT_ID, { ...servingUser(), type: 'directory', mode: 0o1777 });
  const row = toRow(root);
  yield* wait(
    sql.run(
      `INSERT INTO inodes (born, died, ${INODE_COLUMNS}) VALUES (1, ${LIVE}${', ?'.repeat(row.length)})`,
      ...row,
    ),
  );
}
