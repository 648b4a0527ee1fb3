import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import * as fc from 'fast-check';
import { NFS_V3_Descriptor } from 'nfskit/generated/nfs3';
import { expect, onTestFinished, test } from 'vitest';
import { diskFolder } from '../support/lab.js';
import { NfsClient } from '../support/nfs-client.js';
import { startServe } from '../support/processes.js';
import { encodeCall, fragment } from '../support/raw-socket.js';
import { usageOf } from '../support/usage.js';
import { sendMutatedCalls } from '../unit/fuzz/calls.js';

const { NFSPROC3_READ, NFSPROC3_WRITE } = NFS_V3_Descriptor.procedures;
const MIB = new Uint8Array(1 << 20);

test.each([
  [
    'stop one byte short of a 1 MiB WRITE',
    (file: unknown) =>
      fragment(
        encodeCall(1, NFSPROC3_WRITE, {
          file,
          offset: 0n,
          count: MIB.length,
          stable: 0,
          data: MIB,
        }),
      ).subarray(0, -1),
  ],
  [
    'never read their 1 MiB replies',
    (file: unknown) =>
      Buffer.concat(
        Array(16).fill(
          fragment(encodeCall(1, NFSPROC3_READ, { file, offset: 0n, count: MIB.length })),
        ),
      ),
  ],
])('1,000 connections that %s leave room for a good client', async (_what, bytesFor) => {
  const { port, child } = await startServe([diskFolder()]);
  const client = NfsClient.to(port);
  const file = await client.create(await client.mount(), 'f');
  await client.write(file, MIB);
  const bytes = bytesFor(file);
  for (let index = 0; index < 1000; index++) {
    const socket = connect({ host: '127.0.0.1', port, localAddress: `127.0.1.${1 + (index % 50)}` })
      .on('error', () => {})
      .pause();
    onTestFinished(() => void socket.destroy());
    await once(socket, 'connect');
    socket.write(bytes);
  }

  const waits: number[] = [];
  for (let round = 0; round < 12; round++) {
    const started = performance.now();
    await (round % 2 ? client : NfsClient.to(port, { privilegedPort: false })).write(file, MIB);
    waits.push(Math.round(performance.now() - started));
    await sleep(300);
  }
  const { peakMb } = usageOf(child.pid);
  console.log({ peakMb, waits: waits.join() });
  expect([peakMb < 400, Math.max(...waits) < 2000]).toEqual([true, true]);
});

test('a million mutated calls bring no crash, hang or leak', async () => {
  const { port, child, output } = await startServe([
    `/host=${diskFolder()}`,
    '/memory=memory:',
    '--limit',
    'maxMemoryBytes=20M',
    '--limit',
    'maxFileBytes=1G',
    // So that the cache is full early, and what grows after that is a leak.
    '--limit',
    'replyCacheBytes=1M',
  ]);
  const usage = [];
  for (let round = 0; round < 10; round++) {
    await sendMutatedCalls(
      port,
      ['/host', '/memory'],
      100_000,
      fc.readConfigureGlobal().seed! + round,
    );
    await sleep(3000);
    usage.push(usageOf(child.pid));
  }
  console.log(
    usage.map(({ residentMb, descriptors }) => `${residentMb} MB, ${descriptors} open`).join('; '),
  );
  expect(output.stderr).not.toContain('failed');
  expect(usage.at(-1)!.descriptors).toBe(usage[0]!.descriptors);
  expect(usage.at(-1)!.residentMb).toBeLessThan(
    1.25 * Math.max(...usage.slice(0, 5).map(({ residentMb }) => residentMb)),
  );
});
