import * as fs from 'node:fs';
import {
  connect,
  hostFs,
  memoryFs,
  mountTable,
  nodeFs,
  overlayFs,
  pathFs,
  serve,
  subtree,
  type PathBackend,
} from 'nfskit';
import * as nfs from 'nfskit/generated/nfs3';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { statusOf } from '../../support/nfs-client.js';
import { folderByPath, served } from '../../support/servers.js';
import { plant } from '../../support/trees.js';
import {
  originFolder,
  testLinksOnOrigin,
  testReplacedFiles,
  type MakeBackend,
} from './changing-origin.js';

const byPath: MakeBackend = (folder) => {
  const real = folderByPath(folder);
  // With a final slash, `lstat` would follow a link that has replaced the root.
  return pathFs({ ...real, stat: (path, caller) => real.stat(path === '/' ? '' : path, caller) });
};
const byNodeFs: MakeBackend = (root) => nodeFs(fs, { root });
const withoutOpen = { ...fs.promises, open: undefined };

describe.each<[string, MakeBackend]>([
  ["a user's back end", byPath],
  ['nodeFs', byNodeFs],
  ['subtree', (folder) => subtree(hostFs(folder), '/')],
  ['mountTable', (folder) => mountTable({ '/': hostFs(folder) })],
  ['an overlay', (folder) => overlayFs(memoryFs(), hostFs(folder))],
  [
    'nfs://',
    async (folder) => {
      const server = await serve(hostFs(folder), { port: 0, squash: 'none' });
      onTestFinished(() => server.close());
      const remote = await connect(`nfs://127.0.0.1:${server.port}/`);
      onTestFinished(() => remote.close());
      return remote;
    },
  ],
])('%s', (_name, make) => {
  testReplacedFiles(make);

  test("the origin's hard links share a handle, which stays with the old file", async () => {
    const { folder, at, read, replace } = originFolder();
    fs.writeFileSync(at('a'), 'old');
    fs.linkSync(at('a'), at('b'));
    const { client, root } = await served(await make(folder), { squash: 'none' });
    const handle = await client.lookup(root, 'a');
    expect(await client.lookup(root, 'b')).toEqual(handle);
    replace('a', 'NEW');
    await client.write(handle, 'bbb', 0, nfs.FILE_SYNC);
    expect([read('a'), read('b'), await client.lookup(root, 'b')]).toEqual(['NEW', 'bbb', handle]);
  });

  test('a name is not joined to a hard link that has been replaced since it was seen', async () => {
    const { folder, at, replace } = originFolder();
    fs.writeFileSync(at('a'), 'old');
    for (const name of ['b', 'c']) fs.linkSync(at('a'), at(name));
    const backend = await make(folder);
    await backend.stat('/a');
    replace('a', 'NEW');
    const [b, c] = await Promise.all([backend.stat('/b'), backend.stat('/c')]);
    expect([
      await backend.readFile('/b', 'utf8'),
      await backend.readFile('/a', 'utf8'),
      b.id,
    ]).toEqual(['old', 'NEW', c.id]);
  });

  test('a name that was removed and made again can be written, though the old file is open', async () => {
    const { folder, at, read } = originFolder();
    const { client, root } = await served(await make(folder), { squash: 'none' });
    await client.createWith(root, 'f', 'old');
    fs.rmSync(at('f'));
    fs.writeFileSync(at('f'), 'new');
    await client.write(await client.lookup(root, 'f'), 'N', 0, nfs.FILE_SYNC);
    expect(read('f')).toBe('New');
  });
});

describe.each<[string, MakeBackend]>([
  ["a user's back end", byPath],
  ['nodeFs', byNodeFs],
  ['nodeFs with whole files', (root) => nodeFs(withoutOpen, { root })],
])('links on the origin of %s', (_name, make) => testLinksOnOrigin(make));

/** Two files, each with a second name that is never looked up. */
function twoLinkedFiles() {
  const origin = originFolder();
  for (const name of ['a', 'b']) {
    fs.writeFileSync(origin.at(name), name);
    fs.linkSync(origin.at(name), origin.at(`${name}2`));
  }
  return origin;
}

test.each<[string, (isA: boolean) => { dev: bigint; ino: bigint }]>([
  ['on two disks', (isA) => ({ dev: isA ? 1n : 2n, ino: 7n })],
  ['past 2^53', (isA) => ({ dev: 1n, ino: 2n ** 60n + (isA ? 0n : 1n) })],
])('nodeFs tells apart inode numbers %s', async (_name, numbersOf) => {
  const { folder } = twoLinkedFiles();
  const epoch = new Date(0);
  async function lstat(path: string, options?: { bigint: boolean }) {
    const { dev, ino } = numbersOf(path.endsWith('/a'));
    const numbers = options?.bigint ? { dev, ino } : { dev: Number(dev), ino: Number(ino) };
    return {
      ...(await fs.promises.lstat(path)),
      atime: epoch,
      mtime: epoch,
      ctime: epoch,
      ...numbers,
    };
  }
  const backend = nodeFs({ ...fs.promises, lstat }, { root: folder });
  expect([await backend.readFile('/a', 'utf8'), await backend.readFile('/b', 'utf8')]).toEqual([
    'a',
    'b',
  ]);
});

test('files whose ids collide stay apart', async () => {
  const { folder, at, read } = twoLinkedFiles();
  fs.utimesSync(at('a'), 1, 1);
  const real = folderByPath(folder);
  const backend = pathFs({
    ...real,
    stat: async (...args) => ({ ...(await real.stat(...args))!, id: 7 }),
  });
  await backend.readDir('/');
  await backend.writeFile('/b', 'B');
  expect([await backend.readFile('/a', 'utf8'), read('a'), read('b')]).toEqual(['a', 'a', 'B']);
});

test('a handle outlasts the copy-up of its file', async () => {
  const lower = await plant({ a: 'old' });
  await lower.link('/a', '/b');
  const { client, root } = await served(overlayFs(lower), { squash: 'none' });
  const [a, b] = [await client.lookup(root, 'a'), await client.lookup(root, 'b')];
  await client.text(a);
  await client.link(a, root, 'c');
  await client.write(a, 'new');
  expect([await client.text(a), await client.text(b), await client.lookup(root, 'c')]).toEqual([
    'new',
    'old',
    a,
  ]);
});

test('the handle of a hard link stays good while its names and their folders are renamed', async () => {
  const { client, root } = await served(folderByPath(originFolder().folder), { squash: 'none' });
  const file = await client.createWith(await client.mkdir(root, '0'), 'a', 'text');
  const other = await client.mkdir(root, 'other');
  await client.link(file, other, 'b');
  async function renames() {
    for (let step = 0; step < 40; step++) await client.rename(root, `${step}`, root, `${step + 1}`);
  }
  async function uses() {
    for (let step = 0; step < 40; step++) {
      const [found] = await Promise.all([client.lookup(other, 'b'), client.write(file, 'x', step)]);
      expect(found).toEqual(file);
    }
  }
  await Promise.all([renames(), uses(), uses()]);
  expect(await client.walk(root, '40/a')).toEqual(file);
});

test('a whole file is not stored through a link that has appeared since it was opened', async () => {
  const { at, read } = originFolder();
  for (const top of ['export/d', 'outside']) fs.mkdirSync(at(top), { recursive: true });
  fs.writeFileSync(at('outside/f'), 'outside');
  const backend = nodeFs(withoutOpen, { root: at('export'), idleMs: 60_000 });
  await (await backend.open('/d/f', 'create')).write(Buffer.from('data'), 0);
  fs.renameSync(at('export/d'), at('moved'));
  fs.symlinkSync(at('outside'), at('export/d'));
  expect([await statusOf(backend.close()), read('outside/f')]).toEqual(['ESTALE', 'outside']);
});

test('LINK of a symbolic link never names its target, though the origin would follow it', async () => {
  const { at } = originFolder();
  fs.mkdirSync(at('export'));
  fs.writeFileSync(at('secret'), '');
  const link = (from: string, to: string) => fs.promises.link(fs.realpathSync(from), to);
  const backend = nodeFs({ ...fs.promises, link }, { root: at('export') });
  await backend.symlink('../secret', '/l');
  await backend.link('/l', '/m');
  expect([fs.statSync(at('secret')).nlink, await backend.readLink('/m')]).toEqual([1, '../secret']);
});

test('a new object that is replaced by a link at once does not pass on its mode', async () => {
  const { folder, at } = originFolder();
  fs.writeFileSync(at('target'), '', { mode: 0o600 });
  const backend = pathFs({
    ...folderByPath(folder),
    mkdir: (path) => fs.symlinkSync('target', folder + path),
  });
  expect([await statusOf(backend.mkdir('/d')), fs.statSync(at('target')).mode & 0o777]).toEqual([
    'ESTALE',
    0o600,
  ]);
});

test('nodeFs with whole files does not empty a file that another program has just made', async () => {
  const { folder, at, read } = originFolder();
  const writeFile: typeof fs.promises.writeFile = (...args) => {
    fs.writeFileSync(at('f'), 'theirs');
    return fs.promises.writeFile(...args);
  };
  const backend = nodeFs({ ...withoutOpen, writeFile }, { root: folder });
  expect([await statusOf(backend.open('/f', 'create')), read('f')]).toEqual(['EEXIST', 'theirs']);
});

test('nodeFs follows a root that is given as a link', async () => {
  const { at } = originFolder();
  fs.mkdirSync(at('release/d'), { recursive: true });
  fs.symlinkSync('release', at('current'));
  expect(await nodeFs(fs, { root: at('current') }).readDir('/')).toEqual(['d']);
});

test('the entries of a listing share the checks of the folders above them', async () => {
  const { folder, at } = originFolder();
  fs.mkdirSync(at('a/b'), { recursive: true });
  for (let index = 0; index < 50; index++) fs.writeFileSync(at(`a/b/${index}`), '');
  const real = folderByPath(folder);
  const stat = vi.fn<PathBackend['stat']>((...args) => real.stat(...args));
  await pathFs({ ...real, stat }).readDir('/a/b');
  expect(stat.mock.calls.length).toBeLessThan(50 + 15);
});
