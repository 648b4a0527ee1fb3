import * as fs from 'node:fs';
import { join } from 'node:path';
import { pathFs, type PathBackend } from 'nfskit';
import * as nfs from 'nfskit/generated/nfs3';
import { expect, test, vi } from 'vitest';
import { tempFolder, text } from '../../support/files.js';
import { statusOf } from '../../support/nfs-client.js';
import { folderByPath, served } from '../../support/servers.js';
import { eventually, fakeTimeouts } from '../../support/timing.js';

/** A store of whole files with no folders, as a bucket is. */
function bucket() {
  const objects = new Map<string, string>();
  const backend = {
    stat: (path) =>
      path === '/'
        ? { type: 'directory' }
        : objects.has(path)
          ? { type: 'file', size: objects.get(path)!.length }
          : undefined,
    readDir: () => [...objects.keys()].map((path) => path.slice(1)),
    readFile: (path) => objects.get(path)!,
    writeFile: vi.fn((path: string, data: Uint8Array) => objects.set(path, text(data))),
    remove: (path) => objects.delete(path),
  } satisfies PathBackend;
  return { objects, backend };
}

test('a whole file is stored when it is made, committed or idle, and when the server stops', async () => {
  const { objects, backend } = bucket();
  const { client, root, server } = await served(pathFs(backend, { idleMs: 1500 }));
  fakeTimeouts();
  const file = await client.create(root, 'f');
  expect(objects.get('/f')).toBe('');
  for (const [offset, piece] of [...'data'].entries()) await client.write(file, piece, offset);
  expect([objects.get('/f'), await client.text(file), (await client.getattr(file)).size]).toEqual([
    '',
    'data',
    4n,
  ]);
  await client.commit(file);
  expect([objects.get('/f'), backend.writeFile.mock.calls.length]).toEqual(['data', 2]);
  await client.write(file, 'idle');
  vi.advanceTimersByTime(1500);
  await eventually(() => expect(objects.get('/f')).toBe('idle'));
  await client.write(file, 'stop');
  await server.close();
  expect(objects.get('/f')).toBe('stop');
});

test('a store that fails while idle changes the verifier, so that the client sends its data again', async () => {
  const { backend } = bucket();
  const { client, root } = await served(pathFs(backend, { idleMs: 20 }));
  const file = await client.create(root, 'f');
  backend.writeFile.mockRejectedValueOnce(new Error('offline'));
  const { verf } = await client.write(file, 'data');
  await eventually(() => expect(backend.writeFile).toHaveBeenCalledTimes(2));
  expect((await client.commit(file)).verf).not.toEqual(verf);
});

test('without emulation, what a back end lacks is declared, and answered NOTSUPP or ROFS', async () => {
  const { stat, readDir, readFile } = bucket().backend;
  const { client, root } = await served([
    { name: '/', fs: pathFs(bucket().backend, { emulate: false }) },
    { name: '/ro', fs: { stat, readDir, readFile } },
  ]);
  const file = await client.create(root, 'f');
  const uses = [
    client.mkdir(root, 'd'),
    client.rename(root, 'f', root, 'g'),
    client.link(file, root, 'g'),
    client.symlink(root, 'g', 'f'),
    client.mknod(root, 'g', nfs.NF3FIFO),
    client.setattr(file, { mode: 0o600, size: 9 }),
  ];
  expect(new Set(await Promise.all(uses.map(statusOf)))).toEqual(new Set(['NOTSUPP']));
  expect([(await client.fsinfo(root)).properties, await client.getattr(file)]).toMatchObject([
    nfs.FSF3_HOMOGENEOUS,
    { size: 0n, nlink: 1, uid: process.getuid!() },
  ]);
  const readOnly = await client.mount('/ro');
  expect([
    await statusOf(client.create(readOnly, 'f')),
    (await client.fsstat(readOnly)).tbytes,
  ]).toEqual(['ROFS', 0n]);
  // An exclusive create must not fail for the attributes that follow it.
  await client.setattr(await client.createExclusive(root, 'lock', 'v'), {
    mode: 0o600,
    atime: 'now',
    mtime: 'now',
  });
});

test('files stay open between calls, but no more than the limit, and not past a change behind our back', async () => {
  const folder = tempFolder();
  const real = folderByPath(folder);
  let [opened, open, mostOpen] = [0, 0, 0];
  const counting: PathBackend['open'] = async (...args) => {
    const file = await real.open!(...args);
    mostOpen = Math.max(mostOpen, (opened++, ++open));
    return { ...file, close: () => (open--, file.close!()) };
  };
  for (let index = 0; index < 20; index++) fs.writeFileSync(join(folder, `${index}`), 'old');
  const { client, root } = await served(
    pathFs({ ...real, open: counting }, { maxOpenFiles: 4, idleMs: 60_000 }),
  );
  const files = await Promise.all(
    Array.from({ length: 20 }, (_, index) => client.lookup(root, `${index}`)),
  );
  for (let round = 0; round < 10; round++) await client.text(files[0]!);
  expect(opened).toBe(1);
  fs.writeFileSync(join(folder, 'draft'), 'new');
  fs.renameSync(join(folder, 'draft'), join(folder, '0'));
  expect(await client.text(files[0]!)).toBe('new');
  await Promise.all(files.map((file) => client.write(file, 'x')));
  expect(mostOpen).toBe(4);
});

test('the caller reaches a back end that wants to know', async () => {
  const { backend } = bucket();
  const { client, root } = await served({
    ...backend,
    stat: (path) => backend.stat(path) ?? { type: 'file', size: 0 },
    readDir: (_path, { uid }) => [`of-${uid}`],
  });
  expect([await client.as(5).names(root), await client.as(6).names(root)]).toEqual([
    ['of-5'],
    ['of-6'],
  ]);
});

test('after a restart a handle leads back to its path, whether or not that was looked up first', async () => {
  const folder = tempFolder();
  const first = await served(folderByPath(folder));
  let directory = first.root;
  for (const name of 'abcdefghijkl')
    directory = (
      await Promise.all([
        first.client.mkdir(directory, name),
        first.client.mkdir(directory, `other-${name}`),
      ])
    )[0];
  await first.client.create(directory, 'again');
  await first.client.remove(directory, 'again');
  const files = await Promise.all(
    ['f', 'again', 'gone'].map((name) => first.client.createWith(directory, name, name)),
  );
  await first.server.close();
  fs.rmSync(join(folder, ...'abcdefghijkl', 'gone'));

  for (const looksFirst of [false, true]) {
    const { client } = await served(folderByPath(folder));
    if (looksFirst) await client.names(directory);
    expect([
      await client.text(files[0]!),
      await client.text(files[1]!),
      await statusOf(client.read(files[2]!)),
    ]).toEqual(['f', 'again', 'STALE']);
  }
});

test('calls inside a folder are not disturbed while it is renamed', async () => {
  const { client, root } = await served(folderByPath(tempFolder()));
  const directory = await client.mkdir(root, '0');
  const file = await client.create(directory, 'f');
  const renames = async () => {
    for (let step = 0; step < 30; step++) await client.rename(root, `${step}`, root, `${step + 1}`);
  };
  const uses = async (worker: number) => {
    for (let step = 0; step < 20; step++)
      await Promise.all([
        client.write(file, 'x', 20 * worker + step),
        client.create(directory, `${worker}-${step}`),
        client.names(root),
      ]);
  };
  await Promise.all([renames(), uses(0), uses(1)]);
  expect([await client.text(file), (await client.names(directory)).length]).toEqual([
    'x'.repeat(40),
    41,
  ]);
});
