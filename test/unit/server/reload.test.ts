import { memoryFs, type ServeOptions } from 'nfskit';
import { expect, test } from 'vitest';
import { defaultStateDir } from '../../../src/core/locks/state-file.js';
import { statusOf } from '../../support/nfs-client.js';
import { served } from '../../support/servers.js';

test('with no options it keeps the latest ones, and options that are given replace them', async () => {
  const fs = memoryFs();
  const { server, client, root } = await served(fs, {
    readOnly: true,
    authorize: ({ credential }) => credential?.uid === 0,
  });
  const statuses = async () => [
    await statusOf(client.create(root, 'f')),
    await statusOf(client.as(1).getattr(root)),
  ];
  await server.reload(fs);
  expect(await statuses()).toEqual(['ROFS', 'ACCES']);
  await server.reload(fs, { port: 0 });
  expect(await statuses()).toEqual(['OK', 'OK']);
  await expect(server.reload(fs, { port: 1, readOnly: true })).rejects.toThrow('port cannot');
  await server.reload(fs);
  expect(await statuses()).toEqual(['EXIST', 'OK']);
});

test("a later change to the caller's objects has no effect", async () => {
  const fs = memoryFs();
  const { server, client, root } = await served(fs);
  const options = {
    port: 0,
    squash: 'all' as 'all' | 'none',
    allow: ['192.0.2.7'],
    anonymous: { uid: 7, gid: 7 },
    limits: { maxFileBytes: 1 },
    authorize: ({ credential }: any) => credential.uid === 0,
  };
  await server.reload(fs, options);
  options.squash = 'none';
  options.allow.push('0.0.0.0/0');
  options.anonymous.uid = 0;
  options.limits.maxFileBytes = 100;
  options.authorize = () => true;
  await server.reload(fs);
  const file = await client.create(root, 'f');
  expect([
    (await client.getattr(file)).uid,
    (await client.mountd.MOUNTPROC3_EXPORT())[0]!.ex_groups.length,
    await statusOf(client.write(file, 'long')),
    await statusOf(client.as(1).getattr(root)),
  ]).toEqual([7, 2, 'FBIG', 'ACCES']);
});

test('what the server really has, and a default that is spelt out, are no change', async () => {
  const fs = memoryFs();
  const asked = { host: 'localhost', port: 0, metrics: { port: 0 } };
  const { server } = await served(fs, asked);
  const real = { port: server.port, metrics: { host: '127.0.0.1', port: server.metricsPort! } };
  const defaults = { portmap: false, locks: true, stateDir: defaultStateDir() };
  for (const options of [real, { ...real, host: server.host }, asked, { ...asked, ...defaults }])
    await expect(server.reload(fs, options)).resolves.toBeUndefined();

  const changes: [ServeOptions, string][] = [
    [{ port: server.metricsPort }, 'port'],
    [{ host: '127.0.0.2' }, 'host'],
    [{ metrics: true }, 'metrics'],
    [{ metrics: { port: server.port } }, "metrics' port"],
    [{ metrics: { port: 0, host: '127.0.0.2' } }, "metrics' host"],
    [{ stateDir: 'elsewhere' }, 'stateDir'],
  ];
  for (const [change, name] of changes)
    await expect(server.reload(fs, { ...asked, ...change })).rejects.toThrow(`${name} cannot`);
});
