import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { cached, memoryFs } from 'nfskit';
import { expect, test } from 'vitest';
import { ROOT } from '../../support/files.js';
import { diskFolder, HOST, mountLine, startGuest } from '../../support/lab.js';
import { NfsClient, statusOf } from '../../support/nfs-client.js';
import { CLI, sh, start, startServe } from '../../support/processes.js';
import { served } from '../../support/servers.js';

test('promtool accepts the metrics, whatever an export is named', async () => {
  const { server, client, root } = await served([{ name: '/a"b\\c\nd', fs: cached(memoryFs()) }], {
    metrics: { port: 0 },
  });
  await client.lookup(root, 'missing').catch(() => {});
  const file = join(diskFolder(), 'metrics');
  const text = await (await fetch(`http://127.0.0.1:${server.metricsPort}/metrics`)).text();
  writeFileSync(file, text);
  expect([await sh(`promtool check metrics <${file} 2>&1`), text]).toEqual([
    '',
    expect.stringContaining('export="/a\\"b\\\\c\\nd"'),
  ]);
});

test('reloads during a copy cause no error, and a client that one removes is refused at its next call', async () => {
  const [work, config] = [diskFolder(), join(diskFolder(), 'nfskit.json')];
  const configure = (more: object) =>
    writeFileSync(
      config,
      JSON.stringify({
        host: HOST,
        allow: ['192.0.2.0/24'],
        squash: 'none',
        exports: { '/': 'memory:' },
        ...more,
      }),
    );
  configure({});
  const server = await startServe(['--config', config]);
  const tree = join(ROOT, 'src');
  const guest =
    startGuest(`${mountLine(server.port)}; echo mounted; cp -r ${tree} /mnt/tree; sync; echo 3 >/proc/sys/vm/drop_caches; diff -r ${tree} /mnt/tree; echo equal
    until ls ${work} | grep -q removed; do sleep 0.2; done; mkdir /mnt/new 2>&1 || true`);
  await guest.waitFor(/mounted/);
  let reloads = 0;
  for (; !guest.output.stdout.includes('equal') && guest.child.exitCode === null; await sleep(50)) {
    configure({
      exports: { '/': 'memory:', [`/extra${reloads}`]: 'memory:' },
      limits: { maxCallsInFlight: 8 + reloads },
    });
    server.child.kill('SIGHUP');
    await server.waitFor(new RegExp(`/extra${reloads++}"`));
  }
  configure({ allow: ['192.0.2.9'] });
  server.child.kill('SIGHUP');
  await server.waitFor(/exports are \/"/);
  writeFileSync(join(work, 'removed'), '');
  expect([(await guest.exited).stdout, reloads > 1]).toEqual([
    expect.stringMatching(/^mounted\nequal\nmkdir: .*Permission denied\n$/),
    true,
  ]);
});

test("systemd's socket activation starts the server at the first call", async () => {
  const serve = [process.execPath, CLI, 'serve', 'memory:'];
  const activator = start('systemd-socket-activate', ['--listen', '127.0.0.1:20490', ...serve]);
  await activator.waitFor(/Listening on/);
  const client = NfsClient.to(20490);
  const root = await client.mount();
  activator.child.kill('SIGHUP');
  await activator.waitFor(/reloaded/);
  expect([await statusOf(client.getattr(root)), await activator.stop()]).toMatchObject([
    'OK',
    { status: 0, stdout: expect.stringContaining('listening on 127.0.0.1:20490') },
  ]);
});

test('SIGTERM ends the server in time, though its back end hangs with writes to flush', async () => {
  const remote = await startServe(['memory:']);
  const url = `nfs://127.0.0.1:${remote.port}/?mountport=${remote.port}`;
  const server = await startServe([url, '--limit', 'closeTimeoutMs=200']);
  const client = NfsClient.to(server.port);
  await client.createWith(await client.mount(), 'f', 'uncommitted');
  remote.child.kill('SIGSTOP');
  expect(await server.stop()).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('had not flushed after 400 ms'),
  });
});
