import * as fs from 'node:fs';
import { join } from 'node:path';
import { hostFs, memoryFs, type HostFsOptions } from 'nfskit';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import type { HostVolume } from '../../../src/backends/host/volume.js';
import { encodeHandle, exportKeyOf } from '../../../src/core/handle.js';
import { hex, tempFolder } from '../../support/files.js';
import { statusOf } from '../../support/nfs-client.js';
import { served } from '../../support/servers.js';

describe.each<[string, HostFsOptions]>([
  ['directly', {}],
  ['on the thread pool', { threadPool: true }],
  ['with no descriptor paths', { platform: 'darwin' }],
])('%s', (_name, options) => {
  async function folderWithFile(more = {}) {
    const folder = tempFolder();
    const at = (path: string) => join(folder, path);
    fs.mkdirSync(at('a/b'), { recursive: true });
    fs.writeFileSync(at('a/b/f'), 'data');
    const restart = async () => {
      const backend = hostFs(folder, { ...options, ...more });
      return { ...(await served(backend)), volume: backend.volume as HostVolume };
    };
    const first = await restart();
    return { ...first, at, restart, file: await first.client.walk(first.root, 'a/b/f') };
  }

  test('a handle survives a restart, and a move made while the server was down', async () => {
    const { server, root, file, at, restart } = await folderWithFile();
    await server.close();
    fs.renameSync(at('a/b'), at('z'));
    const again = await restart();
    expect([
      await again.client.text(file),
      again.root,
      await again.client.walk(root, 'z/f'),
    ]).toEqual(['data', root, file]);
  });

  test('what is changed on the host is seen at once', async () => {
    const { client, root, file, at } = await folderWithFile();
    const directory = await client.walk(root, 'a/b');
    expect([await client.text(file), await client.names(directory)]).toEqual(['data', ['f']]);
    fs.writeFileSync(at('a/b/f'), 'new text');
    fs.writeFileSync(at('a/b/g'), '');
    expect([await client.text(file), await client.names(directory)]).toEqual([
      'new text',
      ['f', 'g'],
    ]);
    fs.renameSync(at('a/b'), at('b'));
    expect([await client.text(file), await client.lookup(directory, '..')]).toEqual([
      'new text',
      root,
    ]);
    fs.renameSync(at('b/g'), at('b/f'));
    expect([
      await statusOf(client.read(file)),
      await client.text(await client.lookup(directory, 'f')),
    ]).toEqual(['STALE', '']);
  });

  test('a file lives on under a name that the server has never seen', async () => {
    const { client, root, file, at } = await folderWithFile();
    fs.linkSync(at('a/b/f'), at('other'));
    await client.remove(await client.walk(root, 'a/b'), 'f');
    expect(await client.text(file)).toBe('data');
  });

  test('a handle survives the pressure of many others', async () => {
    const { client, root, file, at } = await folderWithFile({ maxIndexedFiles: 10 });
    for (let index = 0; index < 300; index++) fs.writeFileSync(at(`${index}`), '');
    await client.names(root);
    expect(await client.text(file)).toBe('data');
  });

  test('an object that the walk finds is used, though the index forgets it at once', async () => {
    const { client, root, at } = await folderWithFile({ maxIndexedFiles: 2 });
    for (let index = 0; index < 30; index++) fs.writeFileSync(at(`${index}`), `${index}`);
    const names = ['3', '14', '25'];
    const files = await Promise.all(names.map((name) => client.lookup(root, name)));
    await client.names(root);
    expect(await Promise.all(files.map((file) => client.text(file)))).toEqual(names);
  });

  test('cookies and exclusive verifiers survive a restart', async () => {
    const { client, server, root, at, restart } = await folderWithFile();
    for (let index = 0; index < 40; index++) fs.writeFileSync(at(`${index}`), '');
    const lock = await client.createExclusive(root, 'lock', 'mine');
    const entries = await client.entries(root);
    await server.close();
    const again = (await restart()).client;
    expect((await again.readdir(root, entries[19]!.cookie)).reply.entries).toEqual(
      entries.slice(20),
    );
    expect([
      await again.createExclusive(root, 'lock', 'mine'),
      await statusOf(again.createExclusive(root, 'lock', 'other')),
    ]).toEqual([lock, 'EXIST']);
  });

  test('a flood of made-up handles shares its walks, and a live handle in its midst is found', async () => {
    const { server, file, restart } = await folderWithFile();
    await server.close();
    const { client, volume } = await restart();
    const madeUp = Array.from({ length: 200 }, (_, index) => ({
      data: encodeHandle(exportKeyOf('/'), { id: 2n ** 50n + BigInt(index), generation: 1n }),
    }));
    const statuses = await Promise.all(
      [...madeUp, file].map((handle) => statusOf(client.getattr(handle))),
    );
    expect(statuses).toEqual([...Array(200).fill('STALE'), 'OK']);
    expect(volume.walks).toBeLessThan(5);
  });

  test("the root's handle outlasts the folder being made anew", async () => {
    const { client, root, file, at } = await folderWithFile();
    fs.rmSync(at(''), { recursive: true });
    fs.mkdirSync(at('fresh'), { recursive: true });
    expect([await client.names(root), await statusOf(client.getattr(file))]).toEqual([
      ['fresh'],
      'STALE',
    ]);
  });
});

test('a call that waits 10 s for the walk is told to try again, not that its object is gone', async () => {
  const { volume } = hostFs(tempFolder());
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => void vi.useRealTimers());
  const attributes = volume.attributes(
    { id: 2n ** 50n, generation: 1n },
    { uid: 0, gid: 0, gids: [] },
  );
  vi.advanceTimersByTime(10_000);
  await expect(attributes).rejects.toMatchObject({ code: 'EAGAIN' });
});

test('adding or reordering exports changes no handle, and a root of memory keeps its own', async () => {
  const folder = tempFolder();
  const handles = async (...names: string[]) => {
    const { client } = await served(
      names.map((name) => ({ name, fs: name === '/host' ? hostFs(folder) : memoryFs() })),
    );
    return [await client.lookup(await client.mount('/host'), 'f'), await client.mount('/memory')];
  };
  fs.writeFileSync(join(folder, 'f'), '');
  expect(await handles('/new', '/memory', '/host')).toEqual(await handles('/host', '/memory'));
});

test('a handle from an earlier memory never names an object of the next', async () => {
  const [first, second] = [await served(memoryFs()), await served(memoryFs())];
  const old = await first.client.create(first.root, 'f');
  await second.client.create(second.root, 'f');
  expect(await statusOf(second.client.getattr(old))).toBe('STALE');
});

test('format 1 of a handle stays as it is', () => {
  expect(
    hex(encodeHandle(exportKeyOf('/photos'), { id: 5n, generation: 6n })),
  ).toMatchInlineSnapshot(`"011acc93d98103be00000000000000050000000000000006"`);
});
