import { postgresFs } from '../../src/postgres.js';
import { sqliteFs } from '../../src/sqlite.js';
import { startPostgres } from '../support/postgres.js';
import { inTurns, millisecondsOf, printTable, QUICK } from './report.js';
import { folder } from './servers.js';

const SIZES = QUICK ? [10, 100, 300] : [1000, 100_000, 1_000_000];
const SAMPLES = QUICK ? 10 : 500;
const ROOT_USER = { uid: 0, gid: 0, gids: [] };

/** One folder of many files. BENCH_STORE=postgres measures the other driver, which fills slowly. */
export async function storeScaling() {
  const postgres = process.env['BENCH_STORE'] === 'postgres' && startPostgres(folder('postgres'));
  const stores = [];
  for (const size of SIZES) {
    const fs = await (postgres
      ? postgresFs(postgres.newDatabase())
      : sqliteFs(`${folder('sqlite')}/store`));
    const root = await fs.stat('/');
    for (let index = 0; index < size; index++)
      await fs.volume.create(
        { directory: root, name: `file-${index}` },
        { type: 'file', mode: 0o644, uid: 0, gid: 0 },
        ROOT_USER,
      );
    stores.push({ fs, root, size });
  }
  let snapshots = 0;
  const each = async (count: number, act: (index: number) => unknown) =>
    (1000 / count) *
    (await millisecondsOf(async () => {
      for (let index = 0; index < count; index++) await act(index);
    }));
  const times = await inTurns(stores, async ({ fs, root, size }) => {
    return [
      await each(SAMPLES / 10, () => fs.createSnapshot(`s${snapshots++}`)),
      await each(SAMPLES, () =>
        fs.volume.lookup(root, `file-${Math.floor(Math.random() * size)}`, ROOT_USER),
      ),
      // From anywhere, so that no page comes from the cache.
      await each(SAMPLES / 10, () =>
        fs.volume.list(root, BigInt(Math.floor(Math.random() * 2 ** 62)), 100, ROOT_USER),
      ),
    ];
  });
  printTable(
    'A store as it grows, in µs',
    ['Files', 'a snapshot', 'a look-up', 'a page of 100 names'],
    SIZES.map((size, at) => [size, ...times[at]!]),
  );
  for (const { fs } of stores) await fs.close();
  if (postgres) postgres.stop();
}
