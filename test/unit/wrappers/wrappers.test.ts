import { readdirSync } from 'node:fs';
import {
  caseInsensitive,
  hostFs,
  macFilesAside,
  memoryFs,
  mountTable,
  readOnly,
  subtree,
  unicodeNormalizing,
} from 'nfskit';
import { expect, test } from 'vitest';
import { encodeHandle, exportKeyOf } from '../../../src/core/handle.js';
import { tempFolder } from '../../support/files.js';
import { statusOf } from '../../support/nfs-client.js';
import { served } from '../../support/servers.js';
import { plant, treeOf } from '../../support/trees.js';

test('a subtree reaches nothing outside itself: by a link, a made-up handle, or a file moved out', async () => {
  const whole = await plant({ top: { f: 'in', up: { '->': '../secret' } }, secret: 'out' });
  const view = subtree(whole, '/top');
  const { client, root } = await served(view);
  const file = await client.lookup(root, 'f');
  await whole.rename('/top/f', '/f');
  const madeUp = { data: encodeHandle(exportKeyOf('/'), await whole.stat('/secret')) };
  expect(
    await Promise.all(
      [view.readFile('/up'), view.stat('/../secret'), client.read(file), client.read(madeUp)].map(
        statusOf,
      ),
    ),
  ).toEqual(['ENOENT', 'ENOENT', 'STALE', 'STALE']);
});

test('a mount table joins back ends, which keep their own rules', async () => {
  const base = await plant({ f: 'base', x: { hidden: '' } });
  const inner = await plant({ g: 'inner' });
  const table = mountTable({
    '/': base,
    '/x/': inner,
    '/made/up': readOnly(await plant({ h: '' })),
  });
  await Promise.all([table.link('/f', '/f2'), table.link('/x/g', '/x/g2')]);
  expect(await treeOf(table)).toEqual({
    f: 'base',
    f2: 'base',
    x: { g: 'inner', g2: 'inner' },
    made: { up: { h: '' } },
  });
  const refused = [
    table.rename('/f', '/x/f'),
    table.link('/f', '/x/f'),
    table.remove('/made/up/h'),
    table.rename('/x', '/y'),
    table.rename('/made', '/y'),
  ];
  expect(await Promise.all(refused.map(statusOf))).toEqual([
    'EXDEV',
    'EXDEV',
    'EROFS',
    'EACCES',
    'EACCES',
  ]);
});

test('a name is found in any case, an exact match first, and keeps its spelling', async () => {
  const inner = await plant({ ReadMe: 'mixed', README: 'upper', Straße: {} });
  const fs = caseInsensitive(inner);
  expect([await fs.readFile('/ReadMe', 'utf8'), await fs.readFile('/README', 'utf8')]).toEqual([
    'mixed',
    'upper',
  ]);
  const results = await Promise.all(
    ['/STRASSE/New', '/straße/NEW'].map((path) => statusOf(fs.open(path, 'create'))),
  );
  await fs.rename('/strasse', '/STRASSE');
  await inner.writeFile('/Later', '');
  await fs.remove('/later');
  expect([results.sort(), await inner.readDir('/'), (await fs.readDir('/strasse')).length]).toEqual(
    [['EEXIST', 'OK'], ['README', 'ReadMe', 'STRASSE'], 1],
  );
});

test('a name that is stored in NFC opens in NFD, as Finder asks for it, and the bytes stay', async () => {
  const { client, root } = await served(unicodeNormalizing(await plant({ 'caf\u00e9': 'data' })));
  expect([
    await client.text(await client.lookup(root, 'cafe\u0301')),
    await client.names(root),
  ]).toEqual(['data', ['caf\u00e9']]);
  expect([
    await statusOf(client.lookup(root, 'CAF\u00c9')),
    await statusOf(client.create(root, 'cafe\u0301')),
  ]).toEqual(['NOENT', 'EXIST']);
});

test("macOS's own files are accepted by default, and can be held aside from the back end", async () => {
  const plain = memoryFs();
  const folder = tempFolder();
  await plain.writeFile('/._f', 'kept');
  const { client, root } = await served(macFilesAside(hostFs(folder)));
  const directory = await client.mkdir(root, 'd');
  const [twin] = await Promise.all(
    ['._f', '.DS_Store', 'f'].map((name) => client.createWith(directory, name, name)),
  );
  await client.rename(root, 'd', root, 'e');
  await client.rename(directory, '._f', directory, '._g');
  expect((await client.entries(directory, undefined, 150)).map(({ name }) => name).sort()).toEqual([
    '.',
    '..',
    '.DS_Store',
    '._g',
    'f',
  ]);
  expect([
    await client.text(twin!),
    readdirSync(`${folder}/e`),
    await statusOf(client.rename(directory, '._g', directory, 'g')),
  ]).toEqual(['._f', ['f'], 'XDEV']);
  await client.remove(directory, 'f');
  await client.rmdir(root, 'e');
  expect([await statusOf(client.read(twin!)), await plain.readDir('/')]).toEqual([
    'STALE',
    ['._f'],
  ]);
});

test('only on Windows does a host folder take a Windows path, and refuse the names that it cannot store', async () => {
  const folder = tempFolder();
  const onWindows = hostFs(folder.replaceAll('/', '\\'), { platform: 'win32' });
  const elsewhere = hostFs(folder);
  expect(() => hostFs(folder.replaceAll('/', '\\'))).toThrow('no such folder');
  for (const name of ['a\\b', '..\\up', 'f:stream', 'NUL', 'con.txt', 'COM1', 'dot.', 'what?']) {
    await elsewhere.writeFile(`/${name}`, '');
    expect(
      [
        await statusOf(onWindows.stat(`/${name}`)),
        await statusOf(onWindows.writeFile(`/${name}`, '')),
      ],
      name,
    ).toEqual(['ENOENT', 'EACCES']);
  }
  await onWindows.writeFile('/console.txt', '');
});
