import { statfsSync } from 'node:fs';
import { hostFs, memoryFs, serve } from 'nfskit';
import * as nfs from 'nfskit/generated/nfs3';
import { expect, test, vi } from 'vitest';
import { mountCommand } from '../../../src/server/mount-command.js';
import { tempFolder } from '../../support/files.js';
import { statusOf } from '../../support/nfs-client.js';
import { folderByPath, served } from '../../support/servers.js';

async function twoExports() {
  const [a, b] = [memoryFs(), memoryFs()];
  await a.mkdir('/x/y', { recursive: true });
  await a.symlink('x', '/link');
  await b.writeFile('/f', 'in b');
  return served([
    { name: '/a', fs: a, allow: ['192.0.2.0/24'] },
    { name: '/a/b/', fs: b, readOnly: true },
  ]);
}

test('MNT finds the longest export, and any folder below it', async () => {
  const { client, root } = await twoExports();
  expect(await client.mount('//a/./x/y/../y/')).toEqual(await client.walk(root, 'x/y'));
  expect(await client.names(await client.mount('/a/b'))).toEqual(['f']);
  const paths = ['/', '/a/..', '/ab', '/a/none', '/a/b/f', '/a/link', '/a/link/y'];
  expect(await Promise.all(paths.map((path) => statusOf(client.mount(path))))).toEqual([
    'NOENT',
    'NOENT',
    'NOENT',
    'NOENT',
    'NOTDIR',
    'NOTDIR',
    'NOTDIR',
  ]);
  expect(await client.mountd.MOUNTPROC3_MNT('/a')).toMatchObject({
    mountinfo: { auth_flavors: [1] },
  });
});

test('MNT needs the right to search each folder on the way', async () => {
  const { client, root } = await twoExports();
  await client.setattr(await client.lookup(root, 'x'), { mode: 0o700, uid: 0 });
  expect(await statusOf(client.as(1000).mount('/a/x/y'))).toBe('ACCES');
});

test('EXPORT lists the exports, and DUMP follows MNT, UMNT and UMNTALL', async () => {
  const { client } = await twoExports();
  const mounted = async () =>
    (await client.mountd.MOUNTPROC3_DUMP()).map(
      (entry) => `${entry.ml_hostname}:${entry.ml_directory}`,
    );
  expect(await client.mountd.MOUNTPROC3_EXPORT()).toEqual([
    { ex_dir: '/a', ex_groups: [{ gr_name: 'localhost' }, { gr_name: '192.0.2.0/24' }] },
    { ex_dir: '/a/b', ex_groups: [{ gr_name: 'localhost' }] },
  ]);
  await client.mount('/a/b');
  expect(await mounted()).toEqual(['127.0.0.1:/a', '127.0.0.1:/a/b']);
  await client.mountd.MOUNTPROC3_UMNT('/a');
  expect(await mounted()).toEqual(['127.0.0.1:/a/b']);
  await client.mountd.MOUNTPROC3_UMNTALL();
  expect(await mounted()).toEqual([]);
});

test('a read-only export refuses every change, and says so in ACCESS and FSSTAT', async () => {
  const { client } = await twoExports();
  const root = await client.mount('/a/b');
  const file = await client.lookup(root, 'f');
  const changes = [
    client.setattr(file, { size: 0 }),
    client.write(file, 'x'),
    client.create(root, 'g'),
    client.mkdir(root, 'g'),
    client.symlink(root, 'g', 'f'),
    client.mknod(root, 'g', nfs.NF3FIFO),
    client.remove(root, 'f'),
    client.rmdir(root, 'f'),
    client.rename(root, 'f', root, 'g'),
    client.link(file, root, 'g'),
  ];
  expect(new Set(await Promise.all(changes.map(statusOf)))).toEqual(new Set(['ROFS']));
  expect([
    await client.access(file),
    (await client.fsstat(root)).abytes,
    await client.text(file),
  ]).toEqual([nfs.ACCESS3_READ, 0n, 'in b']);
});

test('exports are file systems of their own: no link or rename crosses, even on one back end', async () => {
  const fs = memoryFs();
  const { client, root } = await served([
    { name: '/a', fs },
    { name: '/b', fs, readOnly: true },
  ]);
  const [other, file] = [await client.mount('/b'), await client.create(root, 'f')];
  expect([
    await statusOf(client.rename(root, 'f', other, 'g')),
    await statusOf(client.link(file, other, 'g')),
  ]).toEqual(['XDEV', 'XDEV']);
  expect((await client.getattr(root)).fsid).not.toBe((await client.getattr(other)).fsid);
});

test('FSSTAT is what the back end says, capped', async () => {
  const folder = tempFolder();
  const { blocks, bsize } = statfsSync(folder);
  const endless = {
    totalBytes: Infinity,
    freeBytes: 1e30,
    availableBytes: 1.5,
    totalFiles: NaN,
    freeFiles: -1,
  };
  const { client, root } = await served([
    { name: '/memory', fs: memoryFs({ maxBytes: 1 << 20 }) },
    { name: '/host', fs: hostFs(folder) },
    { name: '/endless', fs: { ...folderByPath(folder), space: () => endless } },
  ]);
  await client.write(await client.create(root, 'f'), new Uint8Array(1024));
  expect(await client.fsstat(root)).toMatchObject({
    tbytes: 1n << 20n,
    fbytes: (1n << 20n) - 2048n,
  });
  expect((await client.fsstat(await client.mount('/host'))).tbytes).toBe(BigInt(blocks * bsize));
  expect(await client.fsstat(await client.mount('/endless'))).toMatchObject({
    tbytes: 2n ** 53n,
    fbytes: 2n ** 53n,
    abytes: 1n,
    tfiles: 0n,
    ffiles: 0n,
  });
});

test('probes for NFS version 4 and for NFS_ACL are refused in RPC, and not logged', async () => {
  const say = vi.fn();
  const { client } = await served(memoryFs(), {
    logger: { debug() {}, info: say, warn: say, error: say },
  });
  const ping = nfs.NFS_V3_Descriptor.procedures.NFSPROC3_NULL;
  await expect(client.transport.call({ ...ping, version: 4 }, [])).rejects.toMatchObject({
    code: 'PROG_MISMATCH',
    versions: { low: 3, high: 3 },
  });
  await expect(client.transport.call({ ...ping, program: 100227 }, [])).rejects.toMatchObject({
    code: 'PROG_UNAVAIL',
  });
  await Promise.all([client.stubs.NFSPROC3_NULL(), client.mountd.MOUNTPROC3_NULL()]);
  expect(say).not.toHaveBeenCalled();
});

test.each([
  [[], {}, 'nothing to serve'],
  [[{ name: '/a' }, { name: 'a/' }], {}, 'two exports are named /a'],
  [[{ name: '/a/../b' }], {}, 'cannot name an export'],
  [[{ name: '/' }], { allow: ['10.0.0.0/33'] }, "'10.0.0.0/33' is not an address or a range"],
  [[{ name: '/' }], { host: '0.0.0.0' }, 'none is allowed'],
  [[{ name: '/' }], { squash: 'some' }, 'squash must be one of'],
  [[{ name: '/' }], { port: 70000 }, 'the port must be'],
  [[{ name: '/' }], { limits: { maxConnections: 0 } }, 'maxConnections must be a number above 0'],
  [[{ name: '/', fs: '/srv' }], {}, 'for a folder, use hostFs(path)'],
])('serve(%j, %j) is refused: %s', async (exports: any, options: any, message) => {
  await expect(
    serve(
      exports.map((each: object) => ({ fs: memoryFs(), ...each })),
      { port: 0, ...options },
    ),
  ).rejects.toThrow(message);
});

test.each([
  ['linux', 'mount -t nfs -o vers=3,proto=tcp,port=7,mountport=7,nolock 10.0.0.1:/share M'],
  ['darwin', 'mount_nfs -o vers=3,tcp,port=7,mountport=7,locallocks 10.0.0.1:/share M'],
  ['freebsd', 'mount -t nfs -o nfsv3,tcp,port=7,mountport=7,nolockd 10.0.0.1:/share M'],
  ['win32', 'mount.exe -o anon,nolock,mtype=soft,timeout=60 \\\\10.0.0.1\\share M'],
])('the mount line for %s keeps locks on the client', (platform, line) => {
  expect(
    mountCommand(platform, {
      host: '10.0.0.1',
      port: 7,
      exportName: '/share',
      mountPoint: 'M',
    }).join(' '),
  ).toBe(line);
});
