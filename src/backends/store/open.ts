import { KIB, MIB } from '../../support/bytes.js';
import { OptionError } from '../../support/errors.js';
import { withDefaults } from '../../support/settings.js';
import { run, wait, type Task } from '../../support/task.js';
import type { Backend } from '../../vfs/adapter/index.js';
import { Chunks } from './chunks.js';
import { locationOf, openContent, type ContentStore } from './content/content-store.js';
import type { Database, Sql } from './database.js';
import { createStore, FORMAT, MIGRATIONS } from './schema.js';
import { epochOf } from './snapshots.js';
import { StoreFs } from './store-fs.js';
import { Store } from './store.js';
import type { Extent } from './view.js';

const CHUNK_BYTES = { inside: 32 * KIB, elsewhere: MIB };
const PROBE = '00-nfskit-probe';

/** For `sqliteFs` and `postgresFs`. */
export interface StoreOptions {
  /**
   * Where a new store keeps the contents of its files: a folder, `s3://BUCKET/PREFIX`, or any back
   * end. It remembers the first two. Default: in the database.
   */
  readonly content?: string | Backend | undefined;
  /** Show this snapshot, read-only, in place of the present. Default: none. */
  readonly snapshot?: string | undefined;
  /** Make the store if there is none. Default: true, unless a snapshot is asked for. */
  readonly create?: boolean | undefined;
  /** How long a call waits for a database, or for S3, that is busy or away. Default: 20,000. */
  readonly timeoutMs?: number | undefined;
  /** With SQLite: how many inodes, and as many names, to keep in memory. Default: 50,000. */
  readonly maxCachedInodes?: number | undefined;
}

export const storeLimits = (
  options: StoreOptions,
): { timeoutMs: number; maxCachedInodes: number } =>
  withDefaults({ timeoutMs: 20_000, maxCachedInodes: 50_000 }, options);

export const mayCreate = ({ create, snapshot }: StoreOptions): boolean =>
  snapshot === undefined && (create ?? true);

export function refusal(name: string, reason: string): Error {
  return new Error(`cannot open ${name}: ${reason}`);
}

export const NO_STORE =
  'there is no store there; nfskit serve makes one, and so does nfskit cp for its target';
export const FOREIGN = "it is another program's database; give a store an empty one of its own";
export const newerFormat = (format: number): string =>
  `it has format ${format}, and this nfskit knows up to ${FORMAT}; upgrade nfskit`;

/** Opens the store in a database, which it closes if that fails. A refused one is left untouched. */
export async function openStore(db: Database, options: StoreOptions): Promise<StoreFs> {
  const { timeoutMs, maxCachedInodes } = storeLimits(options);
  const given = options.content;
  let content: ContentStore | undefined;
  try {
    if (!(await run(isStore(db, db)))) {
      if (!mayCreate(options)) throw refusal(db.name, NO_STORE);
      // Before the store exists, so that a wrong bucket is not remembered.
      content = given === undefined ? undefined : await openContent(given, timeoutMs, true);
      await content?.put(PROBE, new Uint8Array(0)).then(() => content?.delete(PROBE));
      await db.transaction('exclusive', function* (sql) {
        if (yield* isStore(db, sql)) return;
        yield* createStore(
          sql,
          db.dialect,
          content ? CHUNK_BYTES.elsewhere : CHUNK_BYTES.inside,
          given === undefined ? null : locationOf(given),
        );
      });
    }
    await migrate(db);
    await db.adopt();
    const [row] = await db.rows<[bigint, bigint, string | null]>(
      'SELECT generation, chunk_bytes, content FROM nfskit_store',
    );
    if (!row) throw refusal(db.name, 'it is damaged');
    const [generation, chunkBytes, remembered] = row;
    if (remembered === null && given !== undefined)
      throw new OptionError(
        `${db.name} keeps its contents inside; leave --content out, or copy it to a new store`,
      );
    if (remembered === '' && given === undefined)
      throw refusal(
        db.name,
        "its contents are in a back end of a program's own; open it from that program",
      );
    if (remembered !== null) content ??= await openContent(given ?? remembered, timeoutMs, false);

    const store = new Store(db, generation, Number(chunkBytes), maxCachedInodes);
    const chunks = new Chunks(store, content);
    if (given !== undefined && (remembered === '' || locationOf(given) !== remembered))
      await adoptContent(db, chunks, locationOf(given), remembered);
    return new StoreFs(
      store,
      chunks,
      options.snapshot === undefined ? undefined : await run(epochOf(db, options.snapshot)),
    );
  } catch (error) {
    await Promise.allSettled([content?.close(), db.close()]);
    throw error;
  }
}

function* isStore({ dialect, name }: Database, sql: Sql): Task<boolean> {
  const tables = (yield* wait(sql.rows<[string]>(dialect.tables))).flat();
  if (tables.length > 0 && !tables.includes('nfskit_store')) throw refusal(name, FOREIGN);
  return tables.length > 0;
}

async function migrate(db: Database): Promise<void> {
  function* formatOf(sql: Sql): Task<number> {
    const format = Number(
      (yield* wait(sql.rows<[bigint]>('SELECT format FROM nfskit_store')))[0]?.[0],
    );
    if (!(format >= 1 && format <= FORMAT))
      throw refusal(db.name, format > FORMAT ? newerFormat(format) : 'it is damaged');
    return format;
  }
  if ((await run(formatOf(db))) === FORMAT) return;
  await db.transaction('exclusive', function* (sql) {
    for (const step of MIGRATIONS.slice((yield* formatOf(sql)) - 1)) yield* step(sql, db.dialect);
    yield* wait(sql.run('UPDATE nfskit_store SET format = ?', FORMAT));
  });
}

/** Contents that have moved are taken at their new place only if a chunk is found there. */
async function adoptContent(
  db: Database,
  chunks: Chunks,
  location: string,
  remembered: string | null,
): Promise<void> {
  const [sample] = await db.rows<Extent>(
    'SELECT position, length, checksum, chunk, data FROM extents LIMIT 1',
  );
  try {
    if (sample) await chunks.load(sample);
  } catch (cause) {
    throw new OptionError(
      `the contents of ${db.name} are not at the place given, but ${remembered ? `at ${remembered}` : 'in another back end'}`,
      { cause },
    );
  }
  if (location !== '') await db.run('UPDATE nfskit_store SET content = ?', location);
}
