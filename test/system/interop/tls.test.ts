import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { memoryFs, type MountRequest } from 'nfskit';
import { NFS_V3_Descriptor } from 'nfskit/generated/nfs3';
import { SM_VERS_Client, SM_VERS_Descriptor } from 'nfskit/generated/nsm';
import { rpc_msg } from 'nfskit/generated/rpc';
import { implement, serveRpc, tcpTransport, udpTransport } from 'nfskit/rpc';
import { expect, onTestFinished, test } from 'vitest';
import { makeCertificates } from '../../support/certificates.js';
import { diskFolder, guest, HOST, LAB_OPTIONS, serveToGuests } from '../../support/lab.js';
import { NfsClient, statusOf } from '../../support/nfs-client.js';
import { run, startServe } from '../../support/processes.js';
import { callBytes, encodeCall, fragment, rawSocket } from '../../support/raw-socket.js';
import { served } from '../../support/servers.js';

const PROBE = callBytes(1, { prog: 100003, vers: 3, cred: { flavor: 7, body: new Uint8Array() } });

test("Python's ssl completes the upgrade and a call; a wrong, expired or missing certificate is refused", async () => {
  const { at, flags } = await makeCertificates(diskFolder());
  const server = await startServe(['memory:', ...flags]);
  const python = (name?: string) =>
    run('python3', [
      join(import.meta.dirname, 'fixtures/tls-client.py'),
      `${server.port}`,
      at('ca.pem'),
      ...(name ? [at(`${name}.pem`), at(`${name}.key`)] : []),
    ]);
  expect(await python('client')).toEqual({
    status: 0,
    stdout: 'TLSv1.3 sunrpc (2, 1, 0, 0, 0, 0, 0)\n',
    stderr: '',
  });
  for (const name of ['stranger', 'expired', undefined])
    expect(await python(name)).toMatchObject({ status: 1, stdout: '' });
  expect((await server.stop()).stderr).toMatch(
    /SELF_SIGNED.*\n.*CERT_HAS_EXPIRED.*\n.*has no certificate/,
  );
});

test('Linux mounts through stunnel, with no --insecure', async () => {
  const { at, flags } = await makeCertificates(diskFolder());
  await serveToGuests('memory:', ...flags, '--tls-port', '2050', '--tls-required');
  writeFileSync(
    at('stunnel.conf'),
    `pid =\n[nfs]\nclient = yes\naccept = 127.0.0.1:2049\nconnect = ${HOST}:2050\ncert = ${at('client.pem')}\nkey = ${at('client.key')}\nCAfile = ${at('ca.pem')}\nverifyChain = yes\ncheckIP = ${HOST}\n`,
  );
  const output =
    await guest(`stunnel ${at('stunnel.conf')}; mount -t nfs -o vers=3,proto=tcp,port=2049,mountport=2049,nolock 127.0.0.1:/ /mnt
    cp /bin/bash /mnt; sync; echo 3 >/proc/sys/vm/drop_caches; cmp /bin/bash /mnt/bash && echo equal; umount /mnt`);
  expect(output).toBe('equal\n');
});

test('required TLS binds NFS on one export, UDP included, and the hook sees the certificate', async () => {
  const { pair, ca } = await makeCertificates(diskFolder());
  const asked: MountRequest[] = [];
  const { server, client, root } = await served(
    [
      { name: '/secret', fs: memoryFs(), tlsRequired: true },
      { name: '/open', fs: memoryFs() },
    ],
    {
      tls: { ...pair('server'), ca },
      authorize: (request) => asked.push(request) > 0,
    },
  );
  const overUdp = new NfsClient(udpTransport({ port: server.port }));
  expect([
    await statusOf(client.getattr(root)),
    await statusOf(overUdp.getattr(root)),
    await statusOf(client.getattr(await client.mount('/open'))),
  ]).toEqual(['ACCES', 'ACCES', 'OK']);
  const secure = NfsClient.to(server.port, { tls: { ca, ...pair('client') } });
  const text = 'abcdefg'.repeat(140_000);
  expect(await secure.text(await secure.createWith(root, 'f', text))).toBe(text);
  expect([asked[0]!.tls, asked.at(-1)!.tls?.certificate?.subject, server.metrics().tls]).toEqual([
    undefined,
    'CN=client',
    { succeeded: 1, failed: 0 },
  ]);
});

test.each([
  [true, 'OK'],
  [false, 'ACCES'],
])('with a certificate (%s), an unprivileged port gives %s', async (hasCa, status) => {
  const { pair, ca, at } = await makeCertificates(diskFolder());
  const { port } = await serveToGuests(
    'memory:',
    '--tls-cert',
    at('server.pem'),
    '--tls-key',
    at('server.key'),
    ...(hasCa ? ['--tls-ca', at('ca.pem')] : []),
  );
  expect(
    await statusOf(
      NfsClient.to(port, {
        host: LAB_OPTIONS.host,
        privilegedPort: false,
        tls: { ca, ...pair('client') },
      }).mount(),
    ),
  ).toBe(status);
});

test('a call that is sent along with the probe, or after it in clear, is never run', async () => {
  const { pair } = await makeCertificates(diskFolder());
  const fs = memoryFs();
  await fs.writeFile('/f', '');
  const { server, root } = await served(fs, { tls: pair('server') });
  const remove = fragment(
    encodeCall(2, NFS_V3_Descriptor.procedures.NFSPROC3_REMOVE, {
      object: { dir: root, name: 'f' },
    }),
  );
  const [along, after] = [await rawSocket(server.port), await rawSocket(server.port)];
  along.socket.write(Buffer.concat([fragment(PROBE), remove]));
  await after.exchange(PROBE);
  after.socket.write(remove);
  await Promise.all([along.closed, after.closed]);
  expect(await fs.readDir('/')).toEqual(['f']);
});

test('a client that asked for TLS never falls back, and checks the server', async () => {
  const { pair, ca } = await makeCertificates(diskFolder());
  const called: unknown[] = [];
  const plain = await served(memoryFs(), {
    onCall: ({ procedure }) => called.push(procedure?.name),
  });
  await expect(NfsClient.to(plain.server.port, { tls: { ca } }).mount()).rejects.toThrow(
    'does not offer TLS',
  );
  expect(called).toEqual(['MOUNTPROC3_MNT', undefined]);
  expect(
    rpc_msg.decode(await (await rawSocket(plain.server.port)).exchange(PROBE)).body,
  ).toMatchObject({ rbody: { rreply: { stat_: 1 } } });
  const { server } = await served(memoryFs(), { tls: pair('stranger') });
  await expect(NfsClient.to(server.port, { tls: { ca } }).mount()).rejects.toThrow('self-signed');
});

test('a certificate is renewed with no restart, and a bad one changes nothing', async () => {
  const { pair, ca } = await makeCertificates(diskFolder());
  const fs = memoryFs();
  const { server, root } = await served(fs, { tls: pair('server') });
  const seen: string[] = [];
  const connect = async () => {
    const client = NfsClient.to(server.port, {
      tls: { ca, checkServerIdentity: (_: string, { subject }: any) => void seen.push(subject.CN) },
    });
    return client.getattr(root).then(() => client);
  };
  const first = await connect();
  await expect(
    server.reload(fs, { port: 0, tls: { ...pair('renewed'), key: pair('client').key } }),
  ).rejects.toThrow('another certificate');
  await connect();
  await server.reload(fs, { port: 0, tls: pair('renewed') });
  await connect();
  await first.getattr(root);
  expect(seen).toEqual(['server', 'server', 'renewed']);
});

test('a server of your own renews its certificate too', async () => {
  const { pair, ca } = await makeCertificates(diskFolder());
  const service = implement(SM_VERS_Descriptor, {
    SM_STAT: () => ({ res_stat: 0, state: 1 }),
    SM_NOTIFY: () => {},
  });
  const server = await serveRpc([service], { tls: pair('stranger') });
  onTestFinished(() => server.close());
  async function call() {
    const transport = tcpTransport({ port: server.port, tls: { ca } });
    onTestFinished(() => transport.close());
    return new SM_VERS_Client(transport).SM_STAT({ mon_name: '' });
  }
  await expect(call()).rejects.toThrow('self-signed');
  server.renewTls(pair('server'));
  expect(await call()).toEqual({ res_stat: 0, state: 1 });
});
