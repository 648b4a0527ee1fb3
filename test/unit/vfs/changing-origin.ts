// Tests in which another program changes the folder behind a path-level back end. Both the unit
// tests and the SFTP tests run them.
import * as fs from 'node:fs';
import { join } from 'node:path';
import type { FileSystem } from 'nfskit';
import * as nfs from 'nfskit/generated/nfs3';
import { expect, test } from 'vitest';
import { tempFolder } from '../../support/files.js';
import { statusOf } from '../../support/nfs-client.js';
import { served } from '../../support/servers.js';

export type MakeBackend = (folder: string) => FileSystem | Promise<FileSystem>;

export function originFolder() {
  const folder = tempFolder();
  const at = (path: string) => join(folder, path);
  return {
    folder,
    at,
    read: (path: string) => fs.readFileSync(at(path), 'utf8'),
    replace(path: string, content: string) {
      fs.writeFileSync(at('draft'), content);
      fs.renameSync(at('draft'), at(path));
    },
  };
}

export function testReplacedFiles(make: MakeBackend) {
  async function linked() {
    const origin = originFolder();
    const { client, root } = await served(await make(origin.folder), { squash: 'none' });
    const handle = await client.create(root, 'a');
    await client.write(handle, 'old', 0, nfs.FILE_SYNC);
    await client.link(handle, root, 'b');
    return { ...origin, client, root, handle };
  }

  test.each([
    ['a', 'b', true],
    ['a', 'b', false],
    ['b', 'a', true],
    ['b', 'a', false],
  ])(
    'after %s is replaced, its hard link %s is the old file (looked up first: %s)',
    async (replaced, kept, isKeptFirst) => {
      const { client, root, read, replace } = await linked();
      replace(replaced, 'replacement');
      if (!isKeptFirst) await client.lookup(root, replaced);
      const old = await client.lookup(root, kept);
      expect(await client.text(old)).toBe('old');
      await client.write(old, 'OLD', 0, nfs.FILE_SYNC);
      await client.write(await client.lookup(root, replaced), 'R', 0, nfs.FILE_SYNC);
      expect([read(kept), read(replaced)]).toEqual(['OLD', 'Replacement']);
    },
  );

  test('the handle of two names never leads to the replacement of one', async () => {
    const { client, handle, read, replace } = await linked();
    for (const name of ['a', 'b']) {
      replace(name, `the new ${name}`);
      await statusOf(client.write(handle, 'OLD', 0, nfs.FILE_SYNC));
      expect(read(name)).toBe(`the new ${name}`);
    }
    expect(await statusOf(client.getattr(handle))).toBe('STALE');
  });

  test('a file that is open with unsynced writes is let go when its path is replaced', async () => {
    const { folder, read, replace } = originFolder();
    const { client, root } = await served(await make(folder), { squash: 'none' });
    await client.createWith(root, 'f', 'a long text that is not synced');
    replace('f', 'new');
    const file = await client.lookup(root, 'f');
    expect([(await client.getattr(file)).size, await client.text(file)]).toEqual([3n, 'new']);
    await client.write(file, 'N', 0, nfs.FILE_SYNC);
    expect(read('f')).toBe('New');
  });
}

type Act = (handles: Awaited<ReturnType<typeof exported>>) => unknown;

/** `export` and `outside` hold the same names. The calls go to the volume, with no GETATTR first. */
async function exported(make: MakeBackend) {
  const { at } = originFolder();
  for (const top of ['export', 'outside']) {
    fs.mkdirSync(at(`${top}/up/d/sub`), { recursive: true });
    fs.writeFileSync(at(`${top}/up/d/f`), top);
    fs.symlinkSync(top, at(`${top}/up/d/l`));
  }
  const backend = await make(at('export'));
  const paths = ['/up/d', '/up/d/f', '/up/d/l', '/'];
  const [d, f, l, root] = await Promise.all(paths.map((path) => backend.stat(path)));
  const outside = () =>
    ['', ...(fs.readdirSync(at('outside'), { recursive: true }) as string[])].map((path) => {
      const { ctimeMs, nlink, size, mode } = fs.lstatSync(at(`outside/${path}`));
      return { path, ctimeMs, nlink, size, mode };
    });
  function swap(path: string) {
    fs.renameSync(at(`export${path}`), at('moved'));
    fs.symlinkSync(at(`outside${path}`), at(`export${path}`));
  }
  return { at, backend, volume: backend.volume, d: d!, f: f!, l: l!, root: root!, outside, swap };
}

const me = { uid: process.getuid!(), gid: process.getgid!(), gids: [] };
const owned = { mode: 0o755, uid: me.uid, gid: me.gid };

const ON_FILE: Record<string, Act> = {
  attributes: ({ volume, f }) => volume.attributes(f, me),
  read: ({ volume, f }) => volume.read(f, 0, new Uint8Array(9), me),
  write: ({ volume, f }) => volume.write(f, 0, Buffer.from('written over'), me),
  truncate: ({ volume, f }) => volume.setAttributes(f, { size: 0 }, me),
  chmod: ({ volume, f }) => volume.setAttributes(f, { mode: 0o777 }, me),
  utimes: ({ volume, f }) => volume.setAttributes(f, { mtime: 'now' }, me),
  link: ({ volume, f, root }) => volume.link(f, { directory: root, name: 'new' }, me),
};

const IN_FOLDER: Record<string, Act> = {
  lookup: ({ volume, d }) => volume.lookup(d, 'f', me),
  list: ({ volume, d }) => volume.list(d, 0n, 10, me),
  readLink: ({ volume, l }) => volume.readLink(l, me),
  create: ({ volume, d }) =>
    volume.create({ directory: d, name: 'new' }, { type: 'file', ...owned }, me),
  mkdir: ({ volume, d }) =>
    volume.create({ directory: d, name: 'new' }, { type: 'directory', ...owned }, me),
  remove: ({ volume, d }) => volume.remove({ directory: d, name: 'f' }, false, me),
  rmdir: ({ volume, d }) => volume.remove({ directory: d, name: 'sub' }, true, me),
  rename: ({ volume, d, root }) =>
    volume.rename({ directory: d, name: 'f' }, { directory: root, name: 'new' }, me),
};

export function testLinksOnOrigin(make: MakeBackend) {
  test.each(['', '/up', '/up/d', '/up/d/f'])(
    'no call goes through export%s once it is a link',
    async (path) => {
      const acts = path === '/up/d/f' ? ON_FILE : { ...ON_FILE, ...IN_FOLDER };
      for (const [name, act] of Object.entries(acts)) {
        const handles = await exported(make);
        const before = handles.outside();
        handles.swap(path);
        const status = await statusOf(Promise.resolve(act(handles)));
        await handles.backend.close();
        expect([name, status, handles.outside()]).toEqual([name, 'ESTALE', before]);
      }
    },
  );
}
