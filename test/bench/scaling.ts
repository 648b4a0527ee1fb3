import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { cached, serve, type PathBackend } from '../../src/index.js';
import { NfsClient } from '../support/nfs-client.js';
import { inTurns, millisecondsOf, printTable, QUICK } from './report.js';
import { CLI, folder, nfskit, stop } from './servers.js';

/** A first listing of a large folder, each time by a new server that has listed another before. */
export async function listing() {
  const sizes = QUICK ? [100, 1000] : [10_000, 100_000];
  const [warmUp, ...folders] = [sizes[0]!, ...sizes].map((count) => {
    const path = folder('listing');
    for (let index = 0; index < count; index++) closeSync(openSync(`${path}/file-${index}`, 'w'));
    return path;
  });
  const times = await inTurns(folders, async (path) => {
    const server = await nfskit('host', `/=${warmUp}`, `/measured=${path}`);
    const client = NfsClient.to(server.port);
    const list = async (name: string) =>
      client.entries(await client.mount(name), undefined, 32_768);
    await list('/');
    const time = await millisecondsOf(() => list('/measured'));
    return stop([server]).then(() => [time]);
  });
  printTable(
    'Listing a host folder',
    ['Names', 'ms', 'ratio'],
    sizes.map((count, at) => [count, times[at]![0]!, times[at]![0]! / times[0]![0]!]),
  );
}

export async function readAhead() {
  const size = QUICK ? 1 << 18 : 4 << 20;
  const slow = (): PathBackend => ({
    stat: (path) => sleep(20, path === '/' ? { type: 'directory' } : { type: 'file', size }),
    readDir: () => sleep(20, ['f']),
    open: () =>
      sleep(20, { read: (into, offset) => sleep(20, Math.min(into.length, size - offset)) }),
  });
  const rates = await inTurns([slow, () => cached(slow())], async (backend) => {
    const server = await serve(backend(), { port: 0 });
    const client = NfsClient.to(server.port);
    const file = await client.lookup(await client.mount(), 'f');
    const time = await millisecondsOf(async () => {
      for (let offset = 0; offset < size; offset += 65_536) await client.read(file, offset, 65_536);
    });
    return server.close().then(() => [size / 2 ** 20 / (time / 1000)]);
  });
  const [plain, withCache] = rates.flat() as [number, number];
  printTable(
    'One 64 KiB READ at a time, from a back end that takes 20 ms a call',
    ['', 'MiB/s', 'ratio'],
    [
      ['no cache', plain, 1],
      ['cached', withCache, withCache / plain],
    ],
  );
}

export async function startUp() {
  // Variables such as NODE_EXTRA_CA_CERTS slow both alike, which would flatter the ratio.
  const options = { env: {} };
  const bare = () => once(spawn(process.execPath, ['-e', '0'], options), 'exit');
  const firstReply = async () => {
    const child = spawn(process.execPath, [CLI, 'serve', 'memory:', '--port', '11999'], options);
    await once(child.stdout, 'data');
    await NfsClient.to(11_999).stubs.NFSPROC3_NULL();
    return child;
  };
  const times = await inTurns(
    [bare, firstReply],
    async (launch) => {
      let child: any;
      const time = await millisecondsOf(async () => (child = await launch()));
      if (child.kill?.('SIGKILL')) await once(child, 'exit');
      return [time];
    },
    QUICK ? 1 : 11,
  );
  const [node, ours] = times.flat() as [number, number];
  printTable(
    'From launch',
    ['', 'ms', 'ratio'],
    [
      ['`node -e 0`', node, 1],
      ['to the first reply', ours, ours / node],
    ],
  );
}
