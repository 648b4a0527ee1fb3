import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { makeCertificates } from '../support/certificates.js';
import { diskFolder } from '../support/lab.js';
import { NfsClient } from '../support/nfs-client.js';
import { startServe } from '../support/processes.js';
import { usageOf } from '../support/usage.js';

const MINUTES = Number(process.env['SOAK_MINUTES'] ?? 20);

test('a long mixed load leaves memory and descriptors flat', async () => {
  const { flags, ca, pair } = await makeCertificates(diskFolder());
  const sources = [
    `/host=${diskFolder()}`,
    '/memory=memory:',
    `/store=sqlite:${diskFolder()}/store`,
  ];
  const { port, child } = await startServe([
    ...sources,
    ...flags,
    '--metrics',
    '0',
    '--log-level',
    'silent',
    '--limit',
    'maxIndexedFiles=2000',
    '--limit',
    'replyCacheBytes=1M',
  ]);
  const samples: ReturnType<typeof usageOf>[] = [];
  let [rounds, isOver] = [0, false];

  async function work(path: string) {
    while (!isOver) {
      const round = rounds++;
      const client = NfsClient.to(port, {
        privilegedPort: false,
        ...(round % 2 && { tls: { ca, ...pair('client') } }),
      });
      const root = await client.mount(path);
      const folder = await client.mkdir(root, `d${round}`);
      for (const size of [1, 5000, 300_000]) {
        const file = await client.createWith(folder, 'new', 'x'.repeat(size));
        await client.rename(folder, 'new', folder, 'f');
        await client.commit(file);
        expect([(await client.text(file)).length, (await client.entries(folder)).length]).toEqual([
          size,
          3,
        ]);
      }
      await client.remove(folder, 'f');
      await client.rmdir(root, `d${round}`);
      client.transport.close?.();
      if (round % 50 === 0) child.kill('SIGHUP');
      await sleep(200);
    }
  }
  async function watch() {
    for (let count = 0; count < 120; count++)
      samples.push(await sleep(MINUTES * 500).then(() => usageOf(child.pid)));
    isOver = true;
  }
  await Promise.all([watch(), ...['/host', '/memory', '/store'].map(work)]);
  const quarter = (index: number, name: 'residentMb' | 'descriptors') =>
    samples
      .slice(30 * index, 30 * index + 30)
      .map((sample) => sample[name])
      .sort((a, b) => a - b)[15]!;
  const [memory, descriptors] = (['residentMb', 'descriptors'] as const).map((name) =>
    [0, 1, 2, 3].map((index) => quarter(index, name)),
  ) as [number[], number[]];
  console.log({ rounds, memory, descriptors });
  expect([memory[3]! < 1.1 * memory[1]!, descriptors[3]! <= descriptors[1]! + 10]).toEqual([
    true,
    true,
  ]);
});
