// The interface that a database driver implements. The store's SQL is written once, and runs on
// both SQLite and PostgreSQL.
import type { Awaitable, Task } from '../../support/task.js';
import type { Space } from '../../vfs/volume.js';

export type SqlValue = bigint | number | string | Uint8Array | null;

/**
 * Runs SQL statements. Parameters are written as `?`. Rows are arrays, and integers are bigints.
 */
export interface Sql {
  rows<Row extends readonly unknown[]>(sql: string, ...parameters: SqlValue[]): Awaitable<Row[]>;
  /** Runs a statement, and returns the number of rows that it changed. */
  run(sql: string, ...parameters: SqlValue[]): Awaitable<number>;
}

/**
 * How a transaction is isolated from others.
 * - `read` sees one consistent state from start to end.
 * - `change` may run alongside other changes, and locks the rows that it depends on.
 * - `exclusive` runs while no other change does.
 */
export type Isolation = 'read' | 'change' | 'exclusive';

/** The pieces of SQL that differ between databases. */
export interface Dialect {
  /** The column type for bytes. */
  readonly blob: string;
  /** The suffix of CREATE TABLE for a table whose rows are small and are found by primary key. */
  readonly clustered: string;
  /** The suffix that makes a SELECT lock its rows. */
  readonly forUpdate: string;
  /** A query for a new inode number. Without it, the column `last_id` is the counter. */
  readonly nextId: string | undefined;
  /** A statement that serializes the transactions that rename from one directory to another. */
  readonly lockMoves: string | undefined;
  /** A query for the names of all tables. */
  readonly tables: string;
  /** The statements that a new store needs after its tables are created. */
  readonly setUp: readonly string[];
  /** A query that lists corruption in the database itself, or returns `ok`. */
  readonly selfCheck: string | undefined;
}

export interface Database extends Sql {
  /** The database's name for error messages. It contains no password. */
  readonly name: string;
  readonly dialect: Dialect;
  /** Whether other servers may use the database at the same time. */
  readonly isShared: boolean;
  /**
   * Runs `work` in a transaction, and may run it again after a conflict. With SQLite, `work` must
   * not wait for anything but its own SQL.
   */
  transaction<T>(isolation: Isolation, work: (sql: Sql) => Task<T>): Awaitable<T>;
  /**
   * Returns a number that changes when another process commits. If a driver lacks this function,
   * the store caches no rows.
   */
  readonly version?: () => bigint;
  /**
   * Applies the driver's settings. It is called only once the database is known to be an nfskit
   * store, so that another program's database is never changed.
   */
  adopt(): Awaitable<void>;
  /** Makes all committed transactions survive a power failure. */
  sync(): Awaitable<void>;
  space(): Awaitable<Space>;
  close(): Awaitable<void>;
}
