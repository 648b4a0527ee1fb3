// Serving or copying the folder that holds an open SQLite store.
import * as fs from 'node:fs';
import { join } from 'node:path';
import { copy, diff, hostFs, memoryFs, nodeFs, overlayFs, type FileSystem } from 'nfskit';
import { sqliteFs, type StoreOptions } from 'nfskit/sqlite';
import { describe, expect, onTestFinished, test } from 'vitest';
import { closesFinished } from '../../../src/backends/live-stores/registry.js';
import { tempFolder } from '../../support/files.js';
import { statusOf } from '../../support/nfs-client.js';
import { nfskit } from '../../support/processes.js';
import { served } from '../../support/servers.js';

const FILES = ['f.db', 'f.db-shm', 'f.db-wal'];
const IN_USE = {
  code: 'EBUSY',
  message: expect.stringMatching(/part of the store sqlite:.*f\.db/),
};

async function storeIn(folder: string, options?: StoreOptions) {
  const store = await sqliteFs(join(folder, 'f.db'), options);
  onTestFinished(() => store.close());
  await store.writeFile('/early', 'early');
  return store;
}

/** A process that finds no lock on the store deletes its log, and later writes are then lost. */
async function expectSound(store: FileSystem, folder: string) {
  await closesFinished();
  for (const name of ['f.db', 'f.db-shm']) {
    const infos = descriptorsOn(join(folder, name)).map((fd) => `/proc/self/fdinfo/${fd}`);
    expect(infos.map((info) => fs.readFileSync(info, 'utf8')).join(), name).toMatch(/^lock:/m);
  }
  const source = `sqlite:${folder}/f.db`;
  expect((await nfskit(['cat', source, '/early'])).stdout).toBe('early');
  expect(fs.readdirSync(folder)).toEqual(expect.arrayContaining(FILES));
  await store.writeFile('/late', 'late');
  expect((await nfskit(['cat', source, '/late'])).stdout).toBe('late');
}

function descriptorsOn(path: string) {
  const isOn = (fd: string) => fs.existsSync(fd) && fs.readlinkSync(fd) === path;
  return fs.readdirSync('/proc/self/fd').filter((fd) => isOn(`/proc/self/fd/${fd}`));
}

const FOLDERS: Record<string, (folder: string) => FileSystem> = {
  'a host folder': (folder) => hostFs(folder),
  'a host folder on the thread pool': (folder) => hostFs(folder, { threadPool: true }),
  'a host folder with no descriptor paths': (folder) => hostFs(folder, { platform: 'darwin' }),
  'node:fs': (root) => nodeFs(fs, { root }),
};

describe.each(Object.entries(FOLDERS))('%s', (_name, open) => {
  test("clients see the store's files under any name, and can neither read nor change them", async () => {
    const top = tempFolder();
    const folder = join(top, 'data');
    fs.mkdirSync(folder);
    const store = await storeIn(folder);
    fs.linkSync(join(folder, 'f.db'), join(folder, 'twin'));
    const files = open(top);
    const { client, root } = await served(files);
    const data = await client.lookup(root, 'data');
    await client.createWith(data, 'other', 'other');
    for (const name of [...FILES, 'twin']) {
      const file = await client.lookup(data, name);
      const uses = [
        client.read(file),
        client.write(file, 'x'),
        client.setattr(file, { size: 0 }),
        client.setattr(file, { mode: 0 }),
        client.link(file, data, 'new'),
        client.rename(data, name, data, 'new'),
        client.rename(data, 'other', data, name),
        client.remove(data, name),
      ];
      expect(await Promise.all(uses.map(statusOf)), name).toEqual(uses.map(() => 'ACCES'));
      await statusOf(client.commit(file));
    }
    expect(await statusOf(client.create(data, 'f.db-journal'))).toBe('ACCES');
    expect(await statusOf(client.rename(root, 'data', root, 'moved'))).toBe('ACCES');
    expect(await files.readFile('/data/other', 'utf8')).toBe('other');
    await files.close();
    await expectSound(store, folder);
  });

  test('a descriptor from before the store opened is closed only after the store', async () => {
    const folder = tempFolder();
    await (await sqliteFs(join(folder, 'f.db'))).close();
    const files = open(folder);
    const file = await files.open('/f.db', 'write');
    await file.write(Buffer.from('S'), 0);
    const store = await storeIn(folder);
    await expect(file.write(Buffer.from('x'), 0)).rejects.toMatchObject({ code: 'EBUSY' });
    await files.close();
    await expectSound(store, folder);
    await store.close();
    await expect.poll(() => descriptorsOn(join(folder, 'f.db'))).toEqual([]);
    const after = open(folder);
    expect((await after.readFile('/f.db')).subarray(0, 6)).toEqual(Buffer.from('SQLite'));
    await after.close();
  });

  test('the chunks in a content folder can be read, but not changed', async () => {
    const folder = tempFolder();
    const store = await storeIn(folder, { content: join(folder, 'content') });
    await store.writeFile('/large', Buffer.alloc(100_000, 1));
    const files = open(folder);
    const [group] = fs
      .readdirSync(join(folder, 'content'))
      .filter((name) => fs.readdirSync(join(folder, 'content', name)).length > 0);
    const chunk = `/content/${group}/${fs.readdirSync(join(folder, 'content', group!))[0]}`;
    expect((await files.readFile(chunk)).length).toBeGreaterThan(0);
    for (const change of [
      () => files.writeFile(chunk, 'x'),
      () => files.remove(chunk),
      () => files.rename(`/content/${group}`, '/away'),
      () => files.rename('/content', '/away'),
    ])
      await expect(change()).rejects.toMatchObject(IN_USE);
    await files.close();
    await expectSound(store, folder);
  });
});

test('copy, diff and an overlay say which store is in the way', async () => {
  const folder = tempFolder();
  const store = await storeIn(folder);
  const files = hostFs(folder);
  const overlay = overlayFs(files);
  await expect(copy(files, memoryFs())).rejects.toMatchObject(IN_USE);
  await expect(diff(files, overlay)).rejects.toMatchObject(IN_USE);
  await expect(overlay.readFile('/f.db-shm')).rejects.toMatchObject(IN_USE);
  await overlay.remove('/f.db');
  const filter = (path: string) => path === '/f.db';
  expect(await diff(files, overlay, { filter })).toHaveLength(1);
  await expect(overlay.apply()).rejects.toMatchObject(IN_USE);
  await overlay.close();
  await expectSound(store, folder);
});

test('cp of a folder into a store inside it reports the database, and copies the rest', async () => {
  const folder = tempFolder();
  fs.writeFileSync(join(folder, 'a'), 'a');
  const { status, stderr } = await nfskit(['cp', folder, `sqlite:${folder}/f.db`]);
  expect(status).toBe(1);
  for (const name of ['f.db', 'f.db-shm'])
    expect(stderr).toContain(`/${name}: it is part of the store`);
  expect((await nfskit(['cat', `sqlite:${folder}/f.db`, '/a'])).stdout).toBe('a');
});

test('the content folder may be the one that holds the database', async () => {
  const folder = tempFolder();
  const store = await storeIn(folder, { content: folder });
  await store.writeFile('/large', Buffer.alloc(100_000, 1));
  await store.remove('/large');
  await expectSound(store, folder);
});

test('a store opens again by way of a symbolic link, but not by a hard link', async () => {
  const folder = tempFolder();
  const store = await storeIn(folder);
  fs.symlinkSync('f.db', join(folder, 'soft'));
  fs.linkSync(join(folder, 'f.db'), join(folder, 'hard'));
  const second = await sqliteFs(join(folder, 'soft'));
  expect(await second.readFile('/early', 'utf8')).toBe('early');
  await second.close();
  for (const name of ['hard', 'f.db-shm'])
    await expect(sqliteFs(join(folder, name))).rejects.toThrow(/part of sqlite:.*, which is open/);
  await expect(hostFs(folder).readFile('/f.db')).rejects.toMatchObject(IN_USE);
  await expectSound(store, folder);
});

test('a store that fails to open leaves its file free', async () => {
  const folder = tempFolder();
  fs.writeFileSync(join(folder, 'f.db'), '');
  await expect(sqliteFs(join(folder, 'f.db'), { create: false })).rejects.toThrow(/no store/);
  await hostFs(folder).remove('/f.db');
});
