// What a driver supplies. The store's SQL is written once, for SQLite and PostgreSQL alike.
import type { Awaitable, Task } from '../../support/task.js';
import type { Space } from '../../vfs/volume.js';

export type SqlValue = bigint | number | string | Uint8Array | null;

/** Parameters are written `?`. Rows are arrays, and their integers are bigints. */
export interface Sql {
  rows<Row extends readonly unknown[]>(sql: string, ...parameters: SqlValue[]): Awaitable<Row[]>;
  /** Tells how many rows it changed. */
  run(sql: string, ...parameters: SqlValue[]): Awaitable<number>;
}

/**
 * `read` sees one state throughout. `change` runs beside other changes, and locks the rows that it
 * depends on. `exclusive` runs beside none.
 */
export type Isolation = 'read' | 'change' | 'exclusive';

export interface Dialect {
  readonly blob: string;
  /** Follows a table whose rows are small, and are found by their primary key. */
  readonly clustered: string;
  /** Follows a SELECT that locks its rows. */
  readonly forUpdate: string;
  /** Gives an inode number that has never been given. Without it, `last_id` counts them. */
  readonly nextId: string | undefined;
  /** Makes the transactions that move a directory to another parent take turns. */
  readonly lockMoves: string | undefined;
  /** Lists the names of the tables. */
  readonly tables: string;
  /** What a new store needs beside its tables. */
  readonly setUp: readonly string[];
  /** Lists what is wrong with the database itself, or `ok`. */
  readonly selfCheck: string | undefined;
}

export interface Database extends Sql {
  /** For messages. It holds no password. */
  readonly name: string;
  readonly dialect: Dialect;
  /** Whether other servers may use it at the same time. */
  readonly isShared: boolean;
  /** The work may be run again, after a conflict. In SQLite it must wait for nothing but its SQL. */
  transaction<T>(isolation: Isolation, work: (sql: Sql) => Task<T>): Awaitable<T>;
  /** A number that moves when another process commits. Without it, nothing may be cached. */
  readonly version?: () => bigint;
  /** Called once the database is known to be a store of ours. */
  adopt(): Awaitable<void>;
  /** Makes what has been committed outlast a power cut. */
  sync(): Awaitable<void>;
  space(): Awaitable<Space>;
  close(): Awaitable<void>;
}
