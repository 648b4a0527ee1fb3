import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { FsError, mountTable, overlayFs, pathFs, subtree, type FileSystem } from 'nfskit';
import { FILE_SYNC } from 'nfskit/generated/nfs3';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { served } from '../../support/servers.js';
import { MoodyDisk, OWNER } from './moody-disk.js';

const DATA = Buffer.from('new');
const STYLES = ['open', 'writeFile', 'writeFileStream'] as const;

function refuse(disk: MoodyDisk, refused: string, times = Infinity): void {
  disk.before = (call) => {
    if (call === refused && times-- > 0) throw new FsError('ENOSPC');
  };
}

beforeEach(() => {
  const log = vi.spyOn(console, 'error').mockImplementation(() => undefined);
  return () => log.mockRestore();
});

describe('a change that was carried out succeeds', () => {
  test.each<[string, (fs: FileSystem) => Promise<unknown>]>([
    ['mkdir', (fs) => fs.mkdir('/new')],
    ['open', (fs) => fs.open('/new', 'create')],
    ['remove', (fs) => fs.remove('/a')],
    ['rename', (fs) => fs.rename('/a', '/b')],
    ['chmod', (fs) => fs.chmod('/a', 0o600)],
    ['write', (fs) => fs.writeFile('/a', 'longer')],
  ])('if every stat fails after %s', async (method, change) => {
    const disk = new MoodyDisk({ '/a': 'old' });
    disk.before = (call) => {
      const isDone = disk.calls.some((each) => each.startsWith(`${method} `));
      if (isDone && call.startsWith('stat')) throw new Error('HTTP 503');
    };
    await expect(change(pathFs(disk.backend('open')))).resolves.not.toBeInstanceOf(Error);
  });

  test('if the mode of a new object cannot be set, and the object cannot be removed', async () => {
    const disk = new MoodyDisk();
    disk.before = (call) => {
      if (/^(chmod|remove)/.test(call)) throw new FsError('EIO');
    };
    await pathFs(disk.backend('open')).mkdir('/new', { mode: 0o700 });
    expect(disk.entries.has('/new')).toBe(true);
  });
});

describe('a change that failed never happens', () => {
  test('a create whose chmod fails', async () => {
    const disk = new MoodyDisk();
    refuse(disk, 'chmod /new');
    await expect(pathFs(disk.backend('open')).mkdir('/new', { mode: 0o700 })).rejects.toThrow();
    expect(disk.entries.has('/new')).toBe(false);
  });

  test.each(['chown', 'chmod', 'utimes', 'truncate', 'sync'])(
    'several attributes, if %s is refused',
    async (method) => {
      const disk = new MoodyDisk({ '/a': 'old' });
      const before = { ...disk.at('/a') };
      const fs = pathFs(disk.backend('open'));
      refuse(disk, `${method} /a`, 1);
      const changes = { uid: 5, mode: 0o600, size: 0, mtime: { seconds: 7, nanoseconds: 0 } };
      await expect(fs.volume.setAttributes(await fs.stat('/a'), changes, OWNER)).rejects.toThrow();
      await fs.close();
      expect(disk.at('/a')).toEqual(before);
    },
  );

  test.each(STYLES)('a refused writeFile, through %s', async (style) => {
    const disk = new MoodyDisk({ '/a': 'old' });
    const fs = pathFs(disk.backend(style));
    for (const path of ['/a', '/b']) {
      refuse(disk, `${style === 'open' ? 'sync' : 'upload'} ${path}`, 1);
      await expect(fs.writeFile(path, 'longer')).rejects.toMatchObject({ code: 'ENOSPC' });
    }
    await fs.close();
    expect([disk.textOf('/a'), disk.textOf('/b')]).toEqual(['old', undefined]);
  });

  test('a stream whose source breaks', async () => {
    const disk = new MoodyDisk({ '/a': 'old' });
    const fs = pathFs(disk.backend('writeFile'));
    const stream = fs.createWriteStream('/a');
    await new Promise((resolve) => stream.write(DATA, resolve));
    await new Promise((resolve) => stream.on('close', resolve).destroy());
    await fs.close();
    expect(disk.textOf('/a')).toBe('old');
  });
});

test('a whole file takes one upload and no download', async () => {
  const disk = new MoodyDisk({ '/a': 'old and long', '/b': 'old and long' });
  const fs = pathFs(disk.backend('writeFile'));
  await fs.writeFile('/a', 'new');
  await pipeline(Readable.from(['n', 'ew']), fs.createWriteStream('/b'));
  await fs.writeFile('/c', 'new', { mode: 0o755 });
  const transfers = disk.calls.filter((call) => /^(upload|readFile)/.test(call));
  expect(transfers).toEqual(['upload /a', 'upload /b', 'upload /c']);
  expect(['/a', '/b', '/c'].map((path) => disk.textOf(path))).toEqual(['new', 'new', 'new']);
  expect(disk.at('/c').mode).toBe(0o755);
});

test.each<[string, (fs: FileSystem) => FileSystem]>([
  ['the adapter', (fs) => fs],
  ['a subtree', (fs) => subtree(fs, '/')],
  ['a mount table', (fs) => mountTable({ '/': fs })],
  ['an overlay', (fs) => overlayFs(pathFs(new MoodyDisk().backend('open')), fs)],
])('a lost write fails only the sync of its own file, in %s', async (_name, wrap) => {
  const disk = new MoodyDisk({ '/lost': '', '/fine': '' });
  const inner = pathFs(disk.backend('open'));
  const fs = wrap(inner);
  const lost = await fs.open('/lost', 'write');
  const fine = await fs.open('/fine', 'write');
  await lost.write(DATA, 0);
  await fine.write(DATA, 0);
  refuse(disk, 'sync /lost', 1);
  await expect(inner.volume.flush()).rejects.toThrow();
  await fine.sync();
  await expect(lost.sync()).rejects.toMatchObject({ code: 'EIO' });
});

describe.each(STYLES)('a read-only file, through %s', (style) => {
  test('can be written, truncated and read by its owner, and keeps its mode', async () => {
    const disk = new MoodyDisk();
    const { volume } = pathFs(disk.backend(style));
    const place = { directory: await volume.root(OWNER), name: 'a' };
    const { node } = await volume.create(place, { ...OWNER, type: 'file', mode: 0 }, OWNER);
    await volume.write(node, 0, DATA, OWNER);
    await volume.setAttributes(node, { size: 2 }, OWNER);
    await volume.close();
    expect([disk.textOf('/a'), disk.at('/a').mode]).toEqual(['ne', 0]);

    const again = pathFs(disk.backend(style));
    expect(await again.volume.read(await again.stat('/a'), 0, Buffer.alloc(9), OWNER)).toBe(2);
    expect(disk.at('/a').mode).toBe(0);
  });

  test('is not widened for another user', async () => {
    const disk = new MoodyDisk({ '/a': 'old' });
    disk.at('/a').mode = 0o444;
    const fs = pathFs(disk.backend(style));
    const change = fs.volume.setAttributes(await fs.stat('/a'), { size: 0 }, { ...OWNER, uid: 7 });
    await expect(change).rejects.toMatchObject({ code: 'EACCES' });
    expect(disk.calls).not.toContain('chmod /a');
  });
});

describe('a size that disagrees with what `open` gives', () => {
  test('is logged', async () => {
    const backend = new MoodyDisk({ '/a': 'old' }).backend('open');
    const stat: typeof backend.stat = (path) =>
      path === '/' ? { type: 'directory' } : { type: 'file', size: 9 };
    await pathFs({ ...backend, stat }).readFile('/a');
    expect(console.error).toHaveBeenCalledWith(expect.stringContaining('gives the size 9'));
  });

  test('is not logged if the file has changed', async () => {
    const disk = new MoodyDisk({ '/a': 'old and long' });
    disk.before = (call) => call === 'open /a' && Object.assign(disk.at('/a'), { data: DATA });
    expect(await pathFs(disk.backend('open')).readFile('/a', 'utf8')).toBe('new');
    expect(console.error).not.toHaveBeenCalled();
  });
});

test('a back end can be used again after its adapter was closed', async () => {
  const disk = new MoodyDisk();
  const backend = disk.backend('writeFile');
  await subtree(backend, '/').close();
  await subtree(backend, '/').writeFile('/a', 'new');
  expect(disk.textOf('/a')).toBe('new');
});

describe('a server', () => {
  test('answers a commit whose stat fails afterwards', async () => {
    const disk = new MoodyDisk();
    const { client, root } = await served(pathFs(disk.backend('open')), { squash: 'none' });
    const file = await client.create(root, 'a');
    await client.write(file, 'new');
    disk.before = (call) => {
      if (call === 'stat /a' && disk.textOf('/a') === 'new') throw new Error('HTTP 503');
    };
    await client.commit(file);
    expect(disk.textOf('/a')).toBe('new');
  });

  test("answers a stable write during which another file's write is lost", async () => {
    const disk = new MoodyDisk({ '/lost': '' });
    const fs = pathFs(disk.backend('open'));
    const { client, root } = await served(fs, { squash: 'none' });
    const file = await client.create(root, 'a');
    const lost = await fs.open('/lost', 'write');
    await lost.write(DATA, 0);
    disk.before = async (call) => {
      if (call === 'sync /lost') throw new FsError('ENOSPC');
      if (call === 'sync /a') await expect(lost.sync()).rejects.toThrow();
    };
    await client.write(file, 'new', 0, FILE_SYNC);
    expect(disk.calls.filter((call) => call === 'write /a')).toHaveLength(1);
  });
});
