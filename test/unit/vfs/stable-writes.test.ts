import { memfs } from 'memfs';
import {
  FileSystem,
  FsError,
  memoryFs,
  mountTable,
  nodeFs,
  overlayFs,
  pathFs,
  subtree,
  type PathBackend,
} from 'nfskit';
import * as nfs from 'nfskit/generated/nfs3';
import { describe, expect, test, vi } from 'vitest';
import { ForwardingVolume } from '../../../src/vfs/forwarding-volume.js';
import type * as vfs from '../../../src/vfs/volume.js';
import { text } from '../../support/files.js';
import { statusOf } from '../../support/nfs-client.js';
import { served } from '../../support/servers.js';

/** A disk on which a sync stores what a file held when the sync began. */
class Disk extends ForwardingVolume {
  readonly fs = new FileSystem(this);
  stored = '';
  lost = 0;
  readonly synced: bigint[] = [];
  beforeWrite = vi.fn(async () => {});
  duringSync = vi.fn(async () => {});

  constructor() {
    super(memoryFs().volume);
  }

  override get losses() {
    return this.lost;
  }

  override async write(...args: Parameters<vfs.Volume['write']>) {
    await this.beforeWrite();
    return this.inner.write(...args);
  }

  override async sync(node: vfs.NodeRef, _scope: unknown, caller: vfs.Caller) {
    const { type, size } = await this.inner.attributes(node, caller);
    const bytes = new Uint8Array(size);
    if (type === 'file') await this.inner.read(node, 0, bytes, caller);
    await this.duringSync();
    if (type === 'file') this.stored = text(bytes);
    this.synced.push(node.id);
  }
}

/** Holds the next call of a hook until `release`. */
function hold(hook: Disk['duringSync']) {
  let release!: (outcome?: Promise<void>) => void;
  const released = new Promise<void>((resolve) => (release = resolve));
  const reached = new Promise<void>((resolve) =>
    hook.mockImplementationOnce(() => {
      resolve();
      return released;
    }),
  );
  return { reached, release };
}

const nextTurn = () => new Promise(setImmediate);

const WRAPPERS: Record<string, (fs: FileSystem) => FileSystem> = {
  subtree: (fs) => subtree(fs, '/'),
  mountTable: (fs) => mountTable({ '/': fs, '/other': memoryFs() }),
  overlay: (fs) => overlayFs(memoryFs(), fs),
  'a subtree of a mount table': (fs) => subtree(mountTable({ '/m': fs }), '/m'),
};

describe.each(Object.entries({ 'no wrapper': (fs: FileSystem) => fs, ...WRAPPERS }))(
  'an open file, with %s',
  (_name, wrap) => {
    async function opened() {
      const disk = new Disk();
      return { disk, file: await wrap(disk.fs).open('/f', 'create') };
    }

    test('a second sync waits until the data is stored', async () => {
      const { disk, file } = await opened();
      await file.write(Buffer.from('data'), 0);
      const { reached, release } = hold(disk.duringSync);
      const first = file.sync();
      await reached;
      const second = file.sync().then(() => disk.stored);
      await nextTurn();
      release();
      await first;
      expect(await second).toBe('data');
    });

    test('a write that is in flight at one sync is stored by the next', async () => {
      const { disk, file } = await opened();
      await file.write(Buffer.from('a'), 0);
      const { reached, release } = hold(disk.beforeWrite);
      const write = file.write(Buffer.from('b'), 1);
      await reached;
      const first = file.sync();
      await nextTurn();
      release();
      await Promise.all([write, first]);
      await file.sync();
      expect(disk.stored).toBe('ab');
    });

    test('a sync that failed is not taken for done', async () => {
      const { disk, file } = await opened();
      await file.write(Buffer.from('data'), 0);
      disk.duringSync.mockRejectedValue(new FsError('ENOSPC'));
      expect([await statusOf(file.sync()), await statusOf(file.close())]).toEqual([
        'ENOSPC',
        'ENOSPC',
      ]);
      disk.duringSync.mockResolvedValue();
    });

    test('a loss fails every later sync', async () => {
      const { disk, file } = await opened();
      await file.write(Buffer.from('data'), 0);
      disk.lost++;
      await expect(file.sync()).rejects.toThrow('a write was lost');
      await file.write(Buffer.from('more'), 4);
      await expect(file.sync()).rejects.toThrow('a write was lost');
    });
  },
);

describe.each(Object.entries(WRAPPERS))('a server on %s', (_name, wrap) => {
  test('answers a stable write only when it is stored', async () => {
    const disk = new Disk();
    const { client, root } = await served(wrap(disk.fs));
    const file = await client.create(root, 'f');
    const { reached, release } = hold(disk.duringSync);
    const storedAtReply = [...'abcdefgh'].map(async (letter, offset) => {
      await client.write(file, letter, offset, nfs.FILE_SYNC);
      return disk.stored[offset];
    });
    await reached;
    // Any reply that does not wait for the sync overtakes this one.
    await client.getattr(file);
    release();
    expect((await Promise.all(storedAtReply)).join('')).toBe('abcdefgh');
  });

  test('changes its verifier after a loss below, and takes the data again', async () => {
    const disk = new Disk();
    disk.lost = 7;
    const { client, root } = await served(wrap(disk.fs));
    const file = await client.create(root, 'f');
    const { verf } = await client.write(file, 'data');
    expect((await client.write(file, 'data')).verf).toEqual(verf);
    disk.lost++;
    expect((await client.commit(file)).verf).not.toEqual(verf);
    const again = await client.write(file, 'DATA');
    expect([(await client.commit(file)).verf, disk.stored]).toEqual([again.verf, 'DATA']);
  });

  test('passes on the syncs of names and attributes that the sync option asks for', async () => {
    const disk = new Disk();
    const { client, root } = await served(wrap(disk.fs), { sync: true, squash: 'none' });
    const directory = await client.mkdir(root, 'd');
    const file = await client.create(directory, 'f');
    await client.write(file, 'data');
    const [top, d, f] = await Promise.all(
      ['/', '/d', '/d/f'].map(async (path) => (await disk.fs.stat(path)).id),
    );
    expect(disk.synced.splice(0)).toEqual([d, top, f, d]);
    await client.commit(file);
    expect(disk.synced.splice(0)).toEqual([f]);
    await client.setattr(file, { mode: 0o600 });
    await client.remove(directory, 'f');
    expect(disk.synced).toEqual([f, d]);
  });
});

test("a sync does not succeed ahead of another's failure, which may have cost its data", async () => {
  const sync = vi.fn(async () => {});
  const backend: PathBackend = {
    stat: (path) => (path === '/' ? { type: 'directory' } : { type: 'file', size: 0 }),
    readDir: () => ['f'],
    open: () => ({ read: () => 0, write() {}, sync }),
    remove() {},
  };
  const fs = pathFs(backend);
  const files = [await fs.open('/f', 'write'), await fs.open('/f', 'write')];
  for (const file of files) await file.write(Buffer.from('x'), 0);
  const { release } = hold(sync);
  const outcomes = files.map((file) => statusOf(file.sync()));
  await nextTurn();
  release(Promise.reject(new FsError('ENOSPC')));
  expect(await Promise.all(outcomes)).toEqual(['ENOSPC', 'ENOSPC']);
});

test('nodeFs closes a file that has no sync, to store it', async () => {
  const { promises } = memfs().fs;
  const close = vi.fn();
  const open = async (path: string, flags: string) => {
    const handle = await promises.open(path, flags);
    return { write: handle.write.bind(handle), close };
  };
  await promises.writeFile('/f', '');
  const fs = nodeFs({
    lstat: promises.lstat,
    readdir: promises.readdir,
    mkdir: promises.mkdir,
    open,
  });
  await fs.writeFile('/f', 'data');
  expect(close).toHaveBeenCalledOnce();
});
