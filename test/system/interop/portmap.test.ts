import { PMAP_VERS_Client } from 'nfskit/generated/portmap';
import { tcpTransport, udpTransport } from 'nfskit/rpc';
import { describe, expect, test } from 'vitest';
import { guest, HOST, serveToGuests, startRpcbind } from '../../support/lab.js';
import { NfsClient, statusOf } from '../../support/nfs-client.js';
import { nfskit, run, sh, startServe } from '../../support/processes.js';

describe.each([
  ['as the port mapper', async () => {}],
  ["beside Debian's rpcbind", startRpcbind],
])('%s', (_name, prepare) => {
  test('rpcinfo and showmount work, and Linux mounts with no port and no version', async () => {
    await prepare();
    const { port } = await serveToGuests('/share=memory:', '--portmap', '--udp');
    for (const host of ['', HOST]) {
      expect(await sh(`rpcinfo -p ${host}`)).toMatch(new RegExp(`100003 +3 +tcp +${port} +nfs`));
      expect(await sh(`rpcinfo ${host}`)).toMatch(
        new RegExp(`100005 +3 +udp +${HOST}.${port >> 8}.${port & 255} +mountd`),
      );
    }
    const script = `mount -t nfs -o nolock ${HOST}:/share /mnt; echo data >/mnt/f; cat /mnt/f
      rpcinfo -t ${HOST} nfs; rpcinfo -u ${HOST} nfs 3; showmount -e ${HOST}; showmount -a ${HOST}`;
    const ready = 'program 100003 version 3 ready and waiting\n';
    expect(await guest(script)).toBe(
      `data\n${ready}${ready}Export list for ${HOST}:\n/share localhost,192.0.2.0/24\nAll mount points on ${HOST}:\n192.0.2.2:/share\n`,
    );
  });

  test('both kinds of address, and both protocols, lead to the server', async () => {
    await prepare();
    await startServe(['memory:', '--portmap', '--host', '::', '--allow', '192.0.2.0/24']);
    for (const [netid, host] of [
      ['tcp', '127.0.0.1'],
      ['udp', '127.0.0.1'],
      ['tcp6', '::1'],
      ['udp6', '::1'],
    ] as const) {
      expect(await sh(`rpcinfo -T ${netid} ${host} mountd 3`)).toContain('ready and waiting');
      expect(
        await statusOf(
          new NfsClient((netid.startsWith('tcp') ? tcpTransport : udpTransport)({ host })).mount(),
        ),
      ).toBe('OK');
    }
  });

  test('a second server does not displace one that is running', async () => {
    await prepare();
    const { port } = await startServe(['memory:', '--portmap']);
    const second = await nfskit(['serve', 'memory:', '--port', '0', '--portmap']);
    expect([second.status, second.stderr]).toEqual([
      1,
      expect.stringContaining(`the server on port ${port} has registered`),
    ]);
    expect(await sh('rpcinfo -t 127.0.0.1 nfs 3')).toContain('ready');
  });
});

test("with Debian's rpcbind, it takes over from a server that was killed, and unregisters on exit", async () => {
  await startRpcbind();
  await (await startServe(['memory:', '--portmap'])).stop('SIGKILL');
  const server = await startServe(['memory:', '--portmap']);
  expect(await sh('rpcinfo -p')).toContain(`${server.port}  nfs`);
  await server.stop('SIGINT');
  expect(await sh('rpcinfo -p')).not.toMatch(/nfs|mountd/);
  expect(await statusOf(new NfsClient(tcpTransport()).mount())).toBe('NOT_REGISTERED');
});

test('only this machine may register, and NFS on UDP is offered to others only with --udp', async () => {
  const { port } = await serveToGuests('memory:', '--portmap');
  const mapping = { prog: 7, vers: 1, prot: 6, port: 99 };
  const remote = new PMAP_VERS_Client(tcpTransport({ host: HOST, port: 111 }));
  expect([
    await statusOf(remote.PMAPPROC_SET(mapping)),
    await statusOf(remote.PMAPPROC_UNSET(mapping)),
  ]).toEqual(['AUTH_ERROR', 'AUTH_ERROR']);
  expect(await remote.PMAPPROC_GETPORT({ prog: 100003, vers: 3, prot: 17, port: 0 })).toBe(0);
  const overUdp = new NfsClient(udpTransport({ host: HOST, port }));
  expect(await statusOf(overUdp.getattr(await overUdp.mount()))).toBe('PROG_UNAVAIL');
  expect((await run('rpcinfo', ['-m', HOST])).stdout).toContain('PORTMAP (version 2) statistics');
});
