import { KIB, MIB } from '../../support/bytes.js';
import { OptionError } from '../../support/errors.js';
import { run, wait, type Task } from '../../support/task.js';
import { Chunks } from './chunks.js';
import type { ContentStore } from './content/content-store.js';
import { locationOf, openContent } from './content/open-content.js';
import type { Database, Sql } from './database.js';
import { FOREIGN_DATABASE, newerFormat, NO_STORE, cannotOpen } from './open-errors.js';
import { mayCreate, storeLimits, type StoreOptions } from './options.js';
import { createStore, FORMAT, MIGRATIONS } from './schema.js';
import { epochOf } from './snapshots.js';
import { StoreFs } from './store-fs.js';
import { Store } from './store.js';
import type { Extent } from './view.js';

/** A new store's chunk size, which depends on where its chunks are kept. */
const CHUNK_BYTES = { inDatabase: 32 * KIB, external: MIB };
/** The name of an empty chunk that is written and deleted to test a new content store. */
const PROBE = '00-nfskit-probe';

/**
 * Opens or creates the store in a database. On failure, this closes the database. A database that
 * is refused is left unchanged.
 */
export async function openStore(db: Database, options: StoreOptions): Promise<StoreFs> {
  const { timeoutMs, maxCachedInodes } = storeLimits(options);
  const given = options.content;
  let content: ContentStore | undefined;
  try {
    if (!(await run(isStore(db, db)))) {
      if (!mayCreate(options)) throw cannotOpen(db.name, NO_STORE);
      // Test the content store before creating the tables, so that a wrong location is never
      // recorded.
      content = given === undefined ? undefined : await openContent(given, timeoutMs, true);
      await content?.put(PROBE, new Uint8Array(0)).then(() => content?.delete(PROBE));
      await db.transaction('exclusive', function* (sql) {
        // Another process may have created the store in the meantime.
        if (yield* isStore(db, sql)) return;
        yield* createStore(
          sql,
          db.dialect,
          content ? CHUNK_BYTES.external : CHUNK_BYTES.inDatabase,
          given === undefined ? null : locationOf(given),
        );
      });
    }
    await migrate(db);
    await db.adopt();
    const [row] = await db.rows<[bigint, bigint, string | null]>(
      'SELECT generation, chunk_bytes, content FROM nfskit_store',
    );
    if (!row) throw cannotOpen(db.name, 'it is damaged');
    const [generation, chunkBytes, remembered] = row;
    if (remembered === null && given !== undefined)
      throw new OptionError(
        `${db.name} keeps its contents inside; leave --content out, or copy it to a new store`,
      );
    if (remembered === '' && given === undefined)
      throw cannotOpen(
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

/** Returns true for a store and false for an empty database. Throws for any other database. */
function* isStore({ dialect, name }: Database, sql: Sql): Task<boolean> {
  const tables = (yield* wait(sql.rows<[string]>(dialect.tables))).flat();
  if (tables.length > 0 && !tables.includes('nfskit_store'))
    throw cannotOpen(name, FOREIGN_DATABASE);
  return tables.length > 0;
}

async function migrate(db: Database): Promise<void> {
  function* formatOf(sql: Sql): Task<number> {
    const [row] = yield* wait(sql.rows<[bigint]>('SELECT format FROM nfskit_store'));
    const format = Number(row?.[0]);
    if (!(format >= 1 && format <= FORMAT))
      throw cannotOpen(db.name, format > FORMAT ? newerFormat(format) : 'it is damaged');
    return format;
  }
  if ((await run(formatOf(db))) === FORMAT) return;
  await db.transaction('exclusive', function* (sql) {
    const format = yield* formatOf(sql);
    for (const step of MIGRATIONS.slice(format - 1)) yield* step(sql, db.dialect);
    yield* wait(sql.run('UPDATE nfskit_store SET format = ?', FORMAT));
  });
}

/** Accepts a new location for the content store, after checking that a sample chunk is there. */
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
