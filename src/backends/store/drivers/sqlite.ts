import { closeSync, existsSync, openSync, realpathSync, statfsSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { dirname, isAbsolute } from 'node:path';
import type Sqlite from 'better-sqlite3';
import { LRUCache } from 'lru-cache';
import { coalesce } from '../../../support/coalesce.js';
import { codeOf, messageOf } from '../../../support/errors.js';
import { loadOptional } from '../../../support/optional.js';
import { Backoff } from '../../../support/retry.js';
import { isPromise, run, type Awaitable, type Task } from '../../../support/task.js';
import { FsError } from '../../../vfs/error.js';
import { spaceOf } from '../../../vfs/space.js';
import type { Space } from '../../../vfs/volume.js';
import { closesFinished, type LiveStore } from '../../live-stores/registry.js';
import type { Database, Dialect, Isolation, Sql, SqlValue } from '../database.js';
import { NO_STORE, cannotOpen } from '../open-errors.js';
import { openStore } from '../open.js';
import { mayCreate, storeLimits, type StoreOptions } from '../options.js';
import type { StoreFs } from '../store-fs.js';
import { APPLICATION_ID, claimFile } from './sqlite-file.js';

const DIALECT: Dialect = {
  blob: 'BLOB',
  clustered: 'WITHOUT ROWID',
  // SQLite runs one writing transaction at a time, so no further locks are needed.
  forUpdate: '',
  lockMoves: undefined,
  nextId: undefined,
  tables: "SELECT name FROM sqlite_schema WHERE type = 'table'",
  setUp: [`PRAGMA application_id = ${APPLICATION_ID}`],
  selfCheck: 'PRAGMA integrity_check',
};

/** Opens or creates a store in an SQLite file. Needs the package better-sqlite3. */
export async function sqliteFs(file: string, options: StoreOptions = {}): Promise<StoreFs> {
  const { default: Driver } = await loadOptional(
    () => import('better-sqlite3'),
    'sqlite:',
    'better-sqlite3@12',
  );
  if (!existsSync(file)) {
    if (!mayCreate(options)) throw cannotOpen(file, NO_STORE);
    if (file === '' || !existsSync(dirname(file)))
      throw cannotOpen(file, 'its folder does not exist; make that first');
    // The database will hold every user's files, so only its owner may read it.
    closeSync(openSync(file, 'a', 0o600));
  }
  const { timeoutMs } = storeLimits(options);
  const live = claimFile(realpathSync.native(file), file);
  let connection: Sqlite.Database | undefined;
  try {
    await closesFinished();
    connection = new Driver(live.path, { fileMustExist: true, timeout: 0 });
    const database = new SqliteDatabase(connection, live, file, timeoutMs);
    const store = await openStore(database, options);
    // Do not protect the recorded content folder if the program passed its own back end. That back
    // end may need to reach the folder through a parent folder.
    if (typeof options.content !== 'object') await database.protectContent();
    return store;
  } catch (error) {
    connection?.close();
    live.release();
    throw error;
  }
}

class SqliteDatabase implements Database {
  readonly dialect = DIALECT;
  readonly isShared = false;
  readonly #statements = new LRUCache<string, Sqlite.Statement<SqlValue[]>>({ max: 300 });
  readonly #direct: Sql = {
    rows: <Row>(sql: string, ...parameters: SqlValue[]) =>
      this.#prepared(sql).all(...parameters) as Row[],
    run: (sql, ...parameters) => this.#prepared(sql).run(...parameters).changes,
  };
  /** Whether the log's directory entry has been synced, which is needed only once. */
  #isFolderSynced = false;
  /** Once the write-ahead log is open, SQLite uses the same files until the connection closes. */
  #isLogOpen = false;

  /**
   * Syncs the write-ahead log. SQLite is set not to sync it on commit, because that would block the
   * event loop.
   */
  readonly sync = coalesce(async () => {
    const log = `${this.live.path}-wal`;
    const syncsFolder = !this.#isFolderSynced && process.platform !== 'win32';
    for (const path of syncsFolder ? [log, dirname(log)] : [log]) {
      const file = await open(path, path === log ? 'r+' : 'r');
      await file.sync().finally(() => file.close());
    }
    this.#isFolderSynced = true;
  });

  constructor(
    private readonly connection: Sqlite.Database,
    private readonly live: LiveStore,
    readonly name: string,
    private readonly timeoutMs: number,
  ) {
    connection.defaultSafeIntegers(true);
    // The page size takes effect only in a new database.
    connection.exec('PRAGMA page_size = 8192');
    live.findFiles();
  }

  rows<Row extends readonly unknown[]>(sql: string, ...parameters: SqlValue[]): Awaitable<Row[]> {
    return this.#retryWhileBusy(() => this.#direct.rows<Row>(sql, ...parameters));
  }

  run(sql: string, ...parameters: SqlValue[]): Awaitable<number> {
    return this.#retryWhileBusy(() => this.#direct.run(sql, ...parameters));
  }

  transaction<T>(isolation: Isolation, work: (sql: Sql) => Task<T>): Awaitable<T> {
    return this.#retryWhileBusy(() => {
      this.#prepared(isolation === 'read' ? 'BEGIN' : 'BEGIN IMMEDIATE').run();
      try {
        const result = run(work(this.#direct));
        if (isPromise(result)) throw new TypeError('a transaction of SQLite waited for something');
        this.#prepared('COMMIT').run();
        return result;
      } finally {
        if (this.connection.inTransaction) this.#prepared('ROLLBACK').run();
      }
    });
  }

  /** If the version cannot be read, returns a unique number, which invalidates the cache. */
  readonly version = (): bigint => {
    try {
      return (this.#prepared('PRAGMA data_version').get() as [bigint])[0];
    } catch {
      return -process.hrtime.bigint();
    }
  };

  async adopt(): Promise<void> {
    await this.#retryWhileBusy(() => this.connection.exec('PRAGMA journal_mode = WAL'));
    this.connection.exec(
      'PRAGMA synchronous = NORMAL; PRAGMA wal_autocheckpoint = 4000; PRAGMA journal_size_limit = 67108864; PRAGMA cache_size = -32000',
    );
    // The first read makes SQLite open its write-ahead log and its shared-memory file.
    await this.rows(DIALECT.tables);
    this.#isLogOpen = true;
  }

  /** Protects the folder that holds the store's contents, if it has one. */
  async protectContent(): Promise<void> {
    const [row] = await this.rows<[string | null]>('SELECT content FROM nfskit_store');
    const location = row?.[0] ?? '';
    if (isAbsolute(location)) this.live.addContentFolder(realpathSync.native(location));
  }

  space(): Space {
    return spaceOf(statfsSync(dirname(this.live.path)));
  }

  close(): void {
    this.connection.close();
    this.live.release();
  }

  #prepared(sql: string): Sqlite.Statement<SqlValue[]> {
    let statement = this.#statements.get(sql);
    if (!statement) {
      statement = this.connection.prepare<SqlValue[]>(sql);
      this.#statements.set(sql, statement.reader ? statement.raw() : statement);
    }
    return statement;
  }

  /**
   * Runs `act`, and retries while another process has the database locked. SQLite's own busy
   * timeout is turned off, because it would block the event loop.
   */
  #retryWhileBusy<T>(act: () => Awaitable<T>, backoff?: Backoff): Awaitable<T> {
    try {
      return act();
    } catch (cause) {
      const code = codeOf(cause) ?? '';
      if (!code.startsWith('SQLITE_')) throw cause;
      if (!code.startsWith('SQLITE_BUSY')) throw this.#errorOf(code, cause);
      const retries = backoff ?? new Backoff(this.timeoutMs);
      return retries
        .pause()
        .then((mayRetry) =>
          mayRetry
            ? this.#retryWhileBusy(act, retries)
            : Promise.reject(new FsError('EAGAIN', `another process has locked ${this.name}`)),
        );
    } finally {
      if (!this.#isLogOpen) this.live.findFiles();
    }
  }

  #errorOf(code: string, cause: unknown): Error {
    if (code === 'SQLITE_FULL') return new FsError('ENOSPC', this.name, { cause });
    if (code.startsWith('SQLITE_READONLY')) return new FsError('EROFS', this.name, { cause });
    const isDamage = code.startsWith('SQLITE_CORRUPT') || code === 'SQLITE_NOTADB';
    return Object.assign(
      new Error(`${this.name}${isDamage ? ' is damaged' : ''}: ${messageOf(cause)}`, { cause }),
      { code: 'EIO' },
    );
  }
}
