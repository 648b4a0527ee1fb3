import { memoryFs } from 'nfskit';
import { NFS_V3_Descriptor } from 'nfskit/generated/nfs3';
import { udpTransport } from 'nfskit/rpc';
import { expect, test, vi } from 'vitest';
import { AddressList } from '../../../src/core/admission/address-list.js';
import { NfsClient, statusOf } from '../../support/nfs-client.js';
import { served } from '../../support/servers.js';

test.each([
  ['192.0.2.0/24', '192.0.2.9', true],
  ['192.0.2.0/24', '::ffff:192.0.2.9', true],
  ['::ffff:192.0.2.0/120', '192.0.2.9', true],
  ['192.0.2.0/24', '192.0.3.9', false],
  ['192.0.2.7', '192.0.2.70', false],
  ['0.0.0.0/0', '2001:db8::1', false],
  ['2001:db8::/32', '2001:db8:1::1', true],
  ['fe80::/10', 'fe80::1%eth0', true],
  ['2001:db8::/32', '::1', true],
  ['2001:db8::/32', '::ffff:127.0.0.1', true],
])('does %s, with loopback, hold %s? %s', (range, address, expected) => {
  expect(new AddressList([range]).has(address)).toBe(expected);
});

test.each([
  ['remote-root', [0, 0], [0, 0]],
  ['none', [0, 0], [0, 0]],
  ['root', [0, 0], [7, 8]],
  ['root', [5, 0], [5, 8]],
  ['all', [5, 6], [7, 8]],
  ['none', [2 ** 32 - 1, 2 ** 32 - 1], [7, 8]],
] as const)('with squash %s, a local %j is %j', async (squash, [uid, gid], expected) => {
  const { client, root } = await served([{ name: '/', fs: memoryFs(), squash }], {
    squash: 'all',
    anonymous: { uid: 7, gid: 8 },
  });
  const made = await client.getattr(await client.as(uid, gid).create(root, 'f'));
  expect([made.uid, made.gid]).toEqual(expected);
});

test('group 0 is squashed among the further groups too', async () => {
  const fs = memoryFs();
  await fs.writeFile('/f', 'data', { mode: 0o040 });
  await fs.chown('/f', 1, 0);
  const { client, root } = await served(fs, { squash: 'root' });
  expect(await statusOf(client.as(5, 5, [0]).read(await client.lookup(root, 'f')))).toBe('ACCES');
});

test.runIf(process.platform === 'linux')(
  "an unprivileged port is believed on the serving user's own TCP socket, but not on UDP",
  async () => {
    const warn = vi.fn();
    const { server, root } = await served(memoryFs(), {
      logger: { debug() {}, info() {}, warn, error() {} },
    });
    expect(await statusOf(NfsClient.to(server.port, { privilegedPort: false }).getattr(root))).toBe(
      'OK',
    );
    const overUdp = new NfsClient(udpTransport({ port: server.port, privilegedPort: false }));
    expect([await statusOf(overUdp.getattr(root)), await statusOf(overUdp.mount())]).toEqual([
      'AUTH_ERROR',
      'ACCES',
    ]);
    await Promise.all([
      overUdp.transport.call(NFS_V3_Descriptor.procedures.NFSPROC3_NULL, []),
      overUdp.mountd.MOUNTPROC3_EXPORT(),
      overUdp.mountd.MOUNTPROC3_DUMP(),
    ]);
    expect(warn.mock.calls.map(([, message]) => message)).toEqual([
      expect.stringMatching(/unprivileged port.*--insecure/),
    ]);
  },
);

test("the hook is asked at MNT and at a connection's first call, so a known handle does not get round it", async () => {
  const homes = new Map([
    [1, memoryFs()],
    [2, memoryFs()],
  ]);
  await homes.get(1)!.writeFile('/of-one', '');
  const authorize = vi.fn(
    async ({ credential }: any) => credential.uid === 0 || (homes.get(credential.uid) ?? false),
  );
  const { server, root } = await served([{ name: '/home', fs: memoryFs() }], { authorize });
  const connect = (uid: number) => NfsClient.to(server.port, { credential: { uid, gid: uid } });
  expect([
    await statusOf(connect(3).mount('/home')),
    await statusOf(connect(3).getattr(root)),
  ]).toEqual(['ACCES', 'ACCES']);

  authorize.mockClear();
  const one = connect(1);
  expect(await Promise.all([one.names(root), one.names(root), connect(2).names(root)])).toEqual([
    ['of-one'],
    ['of-one'],
    [],
  ]);
  expect(authorize).toHaveBeenCalledTimes(2);
  expect(authorize.mock.calls[0]![0]).toMatchObject({ exportName: '/home', address: '127.0.0.1' });
  expect(await statusOf(connect(2).getattr(await one.lookup(root, 'of-one')))).toBe('STALE');
});

test('a hook that throws lets nobody in', async () => {
  const authorize = vi.fn().mockReturnValueOnce(true).mockRejectedValue(new Error('down'));
  const { client, root } = await served(memoryFs(), { authorize });
  expect([await statusOf(client.getattr(root)), await statusOf(client.mount())]).toEqual([
    'IO',
    'IO',
  ]);
});
