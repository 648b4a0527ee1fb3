import { LockTable } from '../../src/core/locks/table.js';
import { NfsClient } from '../support/nfs-client.js';
import { compare, nfsLoad } from './load.js';
import { geometricMean, inTurns, median, millisecondsOf, printTable, QUICK } from './report.js';
import { folder, nfskit, stop } from './servers.js';

/** Several servers of each kind, since two that are alike differ by more than metrics cost. */
export async function metrics() {
  const contenders = [];
  for (let pair = 0; pair < (QUICK ? 1 : 4); pair++) {
    contenders.push(
      await nfskit('without', 'memory:'),
      await nfskit('with', 'memory:', '--metrics', '0'),
    );
  }
  const { series } = await compare('memory:, without and with --metrics', contenders);
  const means = [1, ...series.map(({ ratios }) => geometricMean(ratios))];
  const meanOf = (kind: number) => geometricMean(means.filter((_, at) => at % 2 === kind));
  printTable('The cost of metrics', ['', 'ratio'], [['with to without', meanOf(1) / meanOf(0)]]);
}

/** A greedy client on one address, and on another a quiet one that makes a call every 10 ms. */
export async function rateLimit() {
  const [limit, seconds] = [2000, QUICK ? 0.1 : 4];
  const server = await nfskit(
    'limited',
    folder('limited'),
    '--limit',
    `maxCallsPerSecondPerAddress=${limit}`,
  );
  const quiet = NfsClient.to(server.port, { localAddress: '127.0.0.2' });
  const root = await quiet.mount();
  async function latency() {
    const times = [];
    for (let count = 0; count < seconds * 80; count++) {
      times.push(1000 * (await millisecondsOf(() => quiet.getattr(root))));
      await new Promise((resolve) => setTimeout(resolve, 10));
    }
    return median(times);
  }
  await latency();
  const alone = await latency();
  const [greedy, beside] = await Promise.all([
    nfsLoad(server, [`${seconds}`, '10'], { ONLY: 'getattr x32' }),
    latency(),
  ]);
  printTable(
    `Under a limit of ${limit} calls a second`,
    ['', ''],
    [
      ['the greedy client, calls a second', greedy.at(-1)!.rate],
      ["the quiet one's median alone, µs", alone],
      ['and beside the greedy one, µs', beside],
    ],
  );
  await stop([server]);
}

export async function locks() {
  const sizes = QUICK ? [10, 100] : [10_000, 100_000];
  const lockAt = (owner: number, offset: number) => ({
    owner: { key: `${owner}`, group: '' },
    start: BigInt(offset),
    end: BigInt(offset + 1),
    exclusive: offset % 8 < 4,
  });
  const tables = sizes.map((size) => {
    const table = new LockTable();
    for (let index = 0; index < size; index++) table.tryLock('f', lockAt(index % 10, 4 * index));
    return { size, table };
  });
  const count = QUICK ? 10 : 50_000;
  const times = await inTurns(tables, async ({ size, table }) => [
    (1000 / count) *
      (await millisecondsOf(() => {
        for (let index = 0; index < count; index++) {
          const lock = lockAt(index % 10, 4 * Math.floor(Math.random() * size) + 2);
          table.conflict('f', lock);
          table.tryLock('f', lock);
          table.unlock('f', lock.owner, lock);
        }
      })),
  ]);
  printTable(
    'A test, a lock and an unlock',
    ['Locks on the file', 'µs', 'ratio'],
    sizes.map((size, at) => [size, times[at]![0]!, times[at]![0]! / times[0]![0]!]),
  );
}
