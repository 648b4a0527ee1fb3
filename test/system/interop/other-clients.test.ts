// Clients that cannot be run here, replayed from what their sources and manuals say that they send.
import { memoryFs, serve } from 'nfskit';
import { MOUNT_V1_Client } from 'nfskit/generated/mount';
import * as nfs from 'nfskit/generated/nfs3';
import { PMAP_VERS_Client } from 'nfskit/generated/portmap';
import { RPCBVERS4_Client } from 'nfskit/generated/rpcbind';
import { tcpTransport, udpTransport } from 'nfskit/rpc';
import { beforeEach, expect, test } from 'vitest';
import { text } from '../../support/files.js';
import { HOST } from '../../support/lab.js';
import { NfsClient, statusOf } from '../../support/nfs-client.js';

const [NFS, MOUNT, TCP, UDP] = [100003, 100005, 6, 17];
const PORT = 2049;
const nobody = { host: HOST, port: 111, credential: null, privilegedPort: false };
const getPort = (transport: typeof tcpTransport, prog: number, vers: number, prot: number) =>
  new PMAP_VERS_Client(transport(nobody)).PMAPPROC_GETPORT({ prog, vers, prot, port: 0 });
const clientOn = (transport: typeof tcpTransport, uid = 0) =>
  new NfsClient(transport({ host: HOST, port: PORT, credential: { uid, gid: uid } }));

beforeEach(async () => {
  const fs = memoryFs();
  await fs.mkdir('/boot');
  await fs.writeFile('/boot/image', 'x'.repeat(2048));
  const server = await serve([{ name: '/share', fs }], {
    host: HOST,
    allow: ['192.0.2.0/24'],
    portmap: true,
    udp: true,
  });
  return () => server.close();
});

test('Windows: the port mapper on both protocols, a named export, plain READDIR, and uid -2', async () => {
  const ports = [
    getPort(udpTransport, MOUNT, 3, UDP),
    getPort(tcpTransport, MOUNT, 3, TCP),
    getPort(udpTransport, NFS, 3, TCP),
  ];
  expect(await Promise.all(ports)).toEqual([PORT, PORT, PORT]);
  const [mountd, client] = [
    clientOn(udpTransport, 2 ** 32 - 2),
    clientOn(tcpTransport, 2 ** 32 - 2),
  ];
  expect(await mountd.mountd.MOUNTPROC3_EXPORT()).toMatchObject([{ ex_dir: '/share' }]);
  const root = await mountd.mount('/share');
  await Promise.all([
    client.stubs.NFSPROC3_NULL(),
    client.fsinfo(root),
    client.pathconf(root),
    client.fsstat(root),
  ]);
  expect(await statusOf(client.lookup(root, 'desktop.ini'))).toBe('NOENT');
  await client.createWith(root, 'New Text Document.txt', 'notes');
  await client.rename(root, 'New Text Document.txt', root, 'notes.txt');
  expect([
    await client.names(root),
    await client.text(await client.lookup(root, 'notes.txt')),
  ]).toEqual([['boot', 'notes.txt'], 'notes']);
  await mountd.mountd.MOUNTPROC3_UMNT('/share');
});

test('macOS: an exclusive create, a symbolic link with a mode, its ._ twin, and UMNT in version 1', async () => {
  expect(await getPort(udpTransport, MOUNT, 1, UDP)).toBe(PORT);
  const client = clientOn(tcpTransport, 501);
  const root = await client.mount('/share');
  await Promise.all([
    client.getattr(root),
    client.fsinfo(root),
    client.fsstat(root),
    client.pathconf(root),
    client.access(root),
  ]);
  await client.setattr(await client.createExclusive(root, '._f', 'mac'), {
    mode: 0o644,
    atime: 'now',
    mtime: 'now',
  });
  await client.symlink(root, 'l', 'boot/image', { mode: 0o755 });
  expect((await client.readdirplus(root)).reply).toMatchObject({
    entries: { length: 5 },
    eof: true,
  });
  expect(await client.text(await client.walk(root, 'boot/image'))).toHaveLength(2048);
  const version1 = new MOUNT_V1_Client(udpTransport({ host: HOST, port: PORT }));
  expect(await version1.MOUNTPROC_DUMP()).toHaveLength(1);
  await version1.MOUNTPROC_UMNT('/share');
  expect(await version1.MOUNTPROC_DUMP()).toEqual([]);
});

test('FreeBSD and OpenBSD: rpcbind or the port mapper, AUTH_SYS among the flavors, plain READDIR', async () => {
  const query = { r_prog: NFS, r_vers: 3, r_netid: 'tcp', r_addr: `${HOST}.0.111`, r_owner: '' };
  expect(await new RPCBVERS4_Client(udpTransport(nobody)).RPCBPROC_GETADDR(query)).toBe(
    `${HOST}.8.1`,
  );
  expect(await getPort(udpTransport, NFS, 3, UDP)).toBe(PORT);
  const client = clientOn(udpTransport);
  expect(await client.mountd.MOUNTPROC3_MNT('/share')).toMatchObject({
    mountinfo: { auth_flavors: [1] },
  });
  const boot = await client.lookup(await client.mount('/share'), 'boot');
  expect([
    await client.names(boot),
    (await client.read(await client.lookup(boot, 'image'), 0, 8192)).eof,
  ]).toEqual([['image'], true]);
});

test("U-Boot: UDP alone, version 2 first, a mount of the file's folder, and a READ with four bytes too many", async () => {
  expect([
    await getPort(udpTransport, MOUNT, 1, UDP),
    await getPort(udpTransport, NFS, 2, UDP),
  ]).toEqual([PORT, PORT]);
  const client = clientOn(udpTransport);
  const { NFSPROC3_NULL, NFSPROC3_READ } = nfs.NFS_V3_Descriptor.procedures;
  await expect(client.transport.call({ ...NFSPROC3_NULL, version: 2 }, [])).rejects.toMatchObject({
    versions: { low: 3, high: 3 },
  });
  const file = await client.lookup(await client.mount('/share/boot'), 'image');
  expect(file.data.length).toBeLessThanOrEqual(32);
  const padded: any = { ...NFSPROC3_READ, args: [nfs.READ3args, nfs.uint32] };
  for (const [offset, eof] of [
    [0n, false],
    [1024n, true],
  ] as const) {
    const { resok }: any = await client.transport.call(padded, [{ file, offset, count: 1024 }, 0]);
    expect([text(resok.data), resok.eof]).toEqual(['x'.repeat(1024), eof]);
  }
  await client.mountd.MOUNTPROC3_UMNTALL();
});
