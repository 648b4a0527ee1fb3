import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { startPostgres } from '../support/postgres.js';
import { usageOf } from '../support/usage.js';
import { ratioChart } from './chart.js';
import {
  figure,
  geometricMean,
  inTurns,
  millisecondsOf,
  printTable,
  QUICK,
  ROOT,
  shell,
} from './report.js';
import { folder, ganesha, nfskit, stop, WORK, type Contender } from './servers.js';

const NFS_LOAD = join(WORK, 'nfs-load');
shell(`cc -O2 ${ROOT}/test/bench/nfs-load.c -lnfs -o ${NFS_LOAD}`);

const SIZE = QUICK ? ['0.02', '200'] : ['1', '10000'];

export async function nfsLoad(
  { port, mountPort, path }: Contender,
  size = SIZE,
  env: Record<string, string> = QUICK ? { BIG_MIBS: '8' } : {},
) {
  const { stdout } = await promisify(execFile)(
    NFS_LOAD,
    [`${port}`, `${mountPort}`, path, ...size],
    { env },
  );
  return stdout
    .trim()
    .split('\n')
    .map(
      (line) =>
        JSON.parse(line) as {
          workload: string;
          rate: number;
          unit: string;
          calls: number;
          p99_us: number;
        },
    );
}

export const standardContenders = async () => [
  await ganesha(),
  await nfskit('host folder', folder('host')),
  await nfskit('--cache-ttl 60', folder('cached'), '--cache-ttl', '60'),
  await nfskit('memory:', 'memory:'),
];

/** The ten workloads on each contender, as ratios to the first. */
export async function compare(title: string, contenders: Contender[], size = SIZE) {
  let workloads: string[] = [];
  const medians = await inTurns(contenders, async (contender) => {
    // So that one's dirty pages are not written back in the next one's time.
    shell('sync');
    const before = usageOf(contender.process.pid).cpuSeconds;
    const results = await nfsLoad(contender, size);
    const cpuSeconds = usageOf(contender.process.pid).cpuSeconds - before;
    workloads = results.map(({ workload }) => workload);
    const calls = results.reduce((sum, result) => sum + result.calls, 0);
    return [
      ...results.map(({ rate }) => rate),
      ...results.map(({ p99_us }) => p99_us),
      (cpuSeconds / calls) * 1e6,
    ];
  });
  const series = contenders.slice(1).map(({ name }, index) => ({
    name,
    ratios: workloads.map((_, at) => medians[index + 1]![at]! / medians[0]![at]!),
  }));
  const p99 = (workload: string) => [
    `99th percentile of ${workload}, µs`,
    ...medians.map((row) => row[10 + workloads.indexOf(workload)]!),
  ];
  printTable(
    title,
    ['Workload', ...contenders.map(({ name }) => name)],
    [
      ...workloads.map((workload, at) => [
        workload,
        medians[0]![at]!,
        ...series.map(
          ({ ratios }, index) => `${figure(medians[index + 1]![at]!)} (${ratios[at]!.toFixed(2)})`,
        ),
      ]),
      [
        '**geometric mean**',
        '',
        ...series.map(({ ratios }) => `**${geometricMean(ratios).toFixed(2)}**`),
      ],
      p99('getattr x1'),
      p99('lookup x32'),
      ['CPU time for a call, µs', ...medians.map((row) => row.at(-1)!)],
      ['peak memory, MB', ...contenders.map(({ process }) => usageOf(process.pid).peakMb)],
    ],
  );
  await stop(contenders);
  return { workloads, series };
}

export async function load() {
  const { workloads, series } = await compare('Ten workloads', await standardContenders());
  if (!QUICK) writeFileSync(join(ROOT, 'docs/performance.svg'), ratioChart(workloads, series));
}

export async function sqlite() {
  await compare('SQLite', [
    await ganesha(),
    await nfskit('sqlite:', `sqlite:${folder('sqlite')}/store`),
  ]);
}

export async function postgres() {
  const server = startPostgres(folder('postgres'));
  try {
    await compare(
      'PostgreSQL, with 1,000 files',
      [await ganesha(), await nfskit('postgres://', server.newDatabase())],
      QUICK ? SIZE : ['0.3', '1000'],
    );
  } finally {
    server.stop();
  }
}

export async function clients() {
  const contenders = await standardContenders();
  const medians = await inTurns(contenders, async (contender) => {
    const work = () =>
      Promise.all(
        Array.from({ length: QUICK ? 2 : 8 }, () =>
          nfsLoad(contender, ['0', QUICK ? '50' : '3000'], { BIG_MIBS: '32' }),
        ),
      );
    shell('sync');
    return [(await millisecondsOf(work)) / 1000];
  });
  printTable(
    'Eight clients at once',
    ['', ...contenders.map(({ name }) => name)],
    [['seconds for a fixed load', ...medians.flat()]],
  );
  await stop(contenders);
}

export async function fairness() {
  const contenders = [
    await ganesha(),
    await nfskit('host folder', folder('host')),
    await nfskit('--thread-pool', folder('pool'), '--thread-pool'),
  ];
  const medians = await inTurns(contenders, async (contender) => {
    const only = async (ONLY: string, seconds: number) =>
      (await nfsLoad(contender, [`${QUICK ? 0.1 : seconds}`, '100'], { ONLY })).at(-1)!;
    const [writes, getattr] = await Promise.all([
      only('synced 64K x4', 3.5),
      only('getattr x1', 3),
    ]);
    return [getattr.p99_us, getattr.rate, writes.rate];
  });
  const rows = ["GETATTR's 99th percentile, µs", 'GETATTRs a second', 'synced writes a second'];
  printTable(
    'While another client streams synced writes',
    ['', ...contenders.map(({ name }) => name)],
    rows.map((row, at) => [row, ...medians.map((figures) => figures[at]!)]),
  );
  await stop(contenders);
}
