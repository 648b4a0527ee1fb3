import { cached, memoryFs } from 'nfskit';
import { expect, test } from 'vitest';
import { served } from '../../support/servers.js';

test('the counts match a known load, in the library and over HTTP', async () => {
  const { server, client, root } = await served(memoryFs(), { metrics: { port: 0 } });
  const before = server.metrics().bytes;
  for (let index = 0; index < 7; index++) await client.getattr(root);
  const { bytes } = server.metrics();
  // A reply is 24 bytes of header, a status, and 84 of attributes.
  expect([bytes.sent - before.sent, bytes.received > before.received]).toEqual([7 * 112, true]);
  for (const name of ['a', 'b"\n']) await client.lookup(root, name).catch(() => {});
  expect(server.metrics()).toMatchObject({
    procedures: {
      NFSPROC3_GETATTR: { calls: 7, errors: {} },
      NFSPROC3_LOOKUP: { calls: 2, errors: { NFS3ERR_NOENT: 2 } },
    },
    connections: { open: 1, accepted: 1, dropped: 0 },
  });
  const lines = (
    await (await fetch(`http://127.0.0.1:${server.metricsPort}/metrics`)).text()
  ).split('\n');
  expect(lines).toEqual(
    expect.arrayContaining([
      'nfskit_calls_total{procedure="NFSPROC3_GETATTR"} 7',
      'nfskit_call_duration_seconds_bucket{procedure="NFSPROC3_GETATTR",le="+Inf"} 7',
      'nfskit_errors_total{procedure="NFSPROC3_LOOKUP",status="NFS3ERR_NOENT"} 2',
    ]),
  );
});

test('/healthz fails when a back end does, even behind a cache, and recovers with it', async () => {
  let isDown = false;
  const backend = {
    stat: (path: string) =>
      isDown
        ? Promise.reject(new Error('down'))
        : path === '/'
          ? { type: 'directory' as const }
          : undefined,
    readDir: () => [],
    readFile: () => '',
  };
  const { server } = await served(
    [
      { name: '/fine', fs: memoryFs() },
      { name: '/api', fs: cached(backend) },
    ],
    { metrics: { port: 0 } },
  );
  const verdicts = [];
  for (isDown of [false, true, false]) {
    const response = await fetch(`http://127.0.0.1:${server.metricsPort}/healthz`);
    verdicts.push(`${response.status} ${await response.text()}`);
  }
  expect(verdicts).toEqual(['200 ok\n', '503 failing: /api\n', '200 ok\n']);
});
