import type pg from 'pg';
import { codeOf, messageOf, OptionError } from '../../../support/errors.js';
import { loadOptional } from '../../../support/optional.js';
import { Backoff } from '../../../support/retry.js';
import { run, type Task } from '../../../support/task.js';
import { redact } from '../../../support/urls.js';
import { FsError } from '../../../vfs/error.js';
import { UNKNOWN_SPACE } from '../../../vfs/space.js';
import type { Space } from '../../../vfs/volume.js';
import type { Database, Dialect, Isolation, Sql, SqlValue } from '../database.js';
import { cannotOpen } from '../open-errors.js';
import { openStore } from '../open.js';
import { storeLimits, type StoreOptions } from '../options.js';
import type { StoreFs } from '../store-fs.js';

/** The first half of the key of each of our advisory locks: "NFSK" in ASCII. */
const LOCKS = 0x4e46534b;
/** PostgreSQL's type id for BIGINT. */
const INT8 = 20;
const MAX_PREPARED = 200;
/** The SQLSTATE of a full disk. */
const DISK_FULL = '53100';

const DIALECT: Dialect = {
  blob: 'BYTEA',
  clustered: '',
  forUpdate: 'FOR UPDATE',
  lockMoves: `SELECT pg_advisory_xact_lock(${LOCKS}, 2)`,
  nextId: "SELECT nextval('inode_numbers')",
  tables: 'SELECT tablename FROM pg_tables WHERE schemaname = current_schema()',
  setUp: [
    'CREATE SEQUENCE inode_numbers START 2',
    'ALTER TABLE extents ALTER data SET STORAGE EXTERNAL',
  ],
  selfCheck: undefined,
};

const BEGIN: Record<Isolation, string> = {
  read: 'BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY',
  change: `BEGIN ISOLATION LEVEL READ COMMITTED; SELECT pg_advisory_xact_lock_shared(${LOCKS}, 1)`,
  exclusive: `BEGIN ISOLATION LEVEL READ COMMITTED; SELECT pg_advisory_xact_lock(${LOCKS}, 1)`,
};

/**
 * Whether an SQLSTATE means a deadlock or a serialization failure. The transaction was then rolled
 * back, and can be retried.
 */
const isConflict = (code = ''): boolean => code === '40P01' || code === '40001';
/**
 * Whether an error code means that the database is unavailable for now: the connection was lost, or
 * the server is shutting down, starting up, out of connections or a read-only standby. A code that
 * is not an SQLSTATE comes from the network, as does EPIPE, which only looks like an SQLSTATE.
 */
const isOutage = (code = ''): boolean =>
  /^(08...|57P0.|53300|25006)$/.test(code) || !/^[\dA-Z]{5}$/.test(code) || code === 'EPIPE';

/** Wraps an error from the pg driver, to tell it from an error thrown by a transaction's body. */
class DriverError extends Error {}

/**
 * Opens or creates a store in a PostgreSQL database, which several servers may share. The URL is
 * `postgres://USER@HOST[:PORT]/DATABASE`. Needs the package pg.
 */
export async function postgresFs(url: string, options: StoreOptions = {}): Promise<StoreFs> {
  const name = redact(url);
  if (!/^postgres(ql)?:\/\//.test(url) || !URL.canParse(url.replace('@/', '@host/'))) {
    throw new OptionError(
      `'${name}' is not a usable URL; write it as postgres://USER@HOST[:PORT]/DATABASE`,
    );
  }
  const { default: driver } = await loadOptional(() => import('pg'), 'postgres://', 'pg');
  const { timeoutMs } = storeLimits(options);
  const types = new driver.TypeOverrides();
  types.setTypeParser(INT8, BigInt);
  const pool = new driver.Pool({
    connectionString: url,
    types,
    max: 10,
    keepAlive: true,
    connectionTimeoutMillis: timeoutMs,
    allowExitOnIdle: true,
  });
  // Ignore 'error' events, which would otherwise end the process. A connection that is lost between
  // queries is dropped from the pool, or fails its next query.
  pool.on('error', () => undefined).on('connect', (client) => client.on('error', () => undefined));
  try {
    await pool.query('SELECT 1');
  } catch (error) {
    await pool.end();
    throw cannotOpen(name, messageOf(error) || (codeOf(error) ?? ''));
  }
  return openStore(new PostgresDatabase(pool, name, timeoutMs), options);
}

class PostgresDatabase implements Database {
  readonly dialect = DIALECT;
  readonly isShared = true;
  readonly #statements = new Map<string, { text: string; name?: string }>();

  constructor(
    private readonly pool: pg.Pool,
    readonly name: string,
    private readonly timeoutMs: number,
  ) {}

  rows<Row extends readonly unknown[]>(sql: string, ...parameters: SqlValue[]): Promise<Row[]> {
    return this.#retrying(async () => this.#sqlOn(this.pool).rows<Row>(sql, ...parameters));
  }

  run(sql: string, ...parameters: SqlValue[]): Promise<number> {
    return this.#retrying(async () => this.#sqlOn(this.pool).run(sql, ...parameters));
  }

  transaction<T>(isolation: Isolation, work: (sql: Sql) => Task<T>): Promise<T> {
    return this.#retrying(async () => {
      const client = await this.pool.connect().catch(asDriverError);
      let isUsable = true;
      try {
        await client.query(BEGIN[isolation]).catch(asDriverError);
        const result = await run(work(this.#sqlOn(client)));
        await client.query('COMMIT').catch((cause: unknown) => {
          if (isolation === 'read' || !isOutage(codeOf(cause))) asDriverError(cause);
          throw new FsError(
            'EIO',
            `${this.name} went away during a commit, which may or may not have happened`,
            { cause },
          );
        });
        return result;
      } catch (error) {
        await client.query('ROLLBACK').catch(() => {
          isUsable = false;
        });
        throw error;
      } finally {
        client.release(!isUsable);
      }
    });
  }

  adopt(): void {
    // PostgreSQL needs no settings.
  }

  sync(): void {
    // PostgreSQL has made a commit durable by the time that COMMIT returns.
  }

  space(): Space {
    return UNKNOWN_SPACE;
  }

  async close(): Promise<void> {
    if (!this.pool.ending) await this.pool.end();
  }

  #sqlOn(target: pg.Pool | pg.PoolClient): Sql {
    const query = (sql: string, values: SqlValue[]): Promise<pg.QueryArrayResult> =>
      target.query({ ...this.#statementOf(sql), values, rowMode: 'array' }).catch(asDriverError);
    return {
      rows: async <Row>(sql: string, ...parameters: SqlValue[]) =>
        (await query(sql, parameters)).rows as Row[],
      run: async (sql, ...parameters) => (await query(sql, parameters)).rowCount ?? 0,
    };
  }

  /**
   * Converts `?` to PostgreSQL's `$1`, `$2` and so on. A statement with parameters also gets a
   * name, so that each connection prepares it only once.
   */
  #statementOf(sql: string): { text: string; name?: string } {
    const known = this.#statements.get(sql);
    if (known) return known;
    let count = 0;
    const text = sql.replace(/\?/g, () => `$${++count}`);
    if (count === 0 || this.#statements.size >= MAX_PREPARED) return { text };
    const statement = { text, name: `nfskit${this.#statements.size}` };
    this.#statements.set(sql, statement);
    return statement;
  }

  async #retrying<T>(attempt: () => Promise<T>): Promise<T> {
    const backoff = new Backoff(this.timeoutMs);
    for (;;) {
      try {
        return await attempt();
      } catch (error) {
        if (!(error instanceof DriverError)) throw error;
        const { cause } = error;
        const code = codeOf(cause);
        const subject = `${this.name} (${messageOf(cause)})`;
        if (!isConflict(code) && !isOutage(code))
          throw new FsError(code === DISK_FULL ? 'ENOSPC' : 'EIO', subject, { cause });
        if (this.pool.ending || !(await backoff.pause()))
          throw new FsError('EAGAIN', subject, { cause });
      }
    }
  }
}

function asDriverError(cause: unknown): never {
  throw new DriverError('the database failed', { cause });
}
