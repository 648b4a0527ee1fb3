import { chownSync, cpSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { hostFs, memoryFs, serve } from 'nfskit';
import * as nfs from 'nfskit/generated/nfs3';
import { rpc_msg } from 'nfskit/generated/rpc';
import { udpTransport } from 'nfskit/rpc';
import { expect, onTestFinished, test } from 'vitest';
import { hex, ROOT } from '../../support/files.js';
import { diskFolder, HOST } from '../../support/lab.js';
import { NfsClient, sattr, statusOf, type Handle } from '../../support/nfs-client.js';
import { run, sh, start } from '../../support/processes.js';
import { encodeCall, fragment, rawSocket } from '../../support/raw-socket.js';
import { served } from '../../support/servers.js';

const { NFSPROC3_MKDIR, NFSPROC3_GETATTR } = nfs.NFS_V3_Descriptor.procedures;

/** An ordinary local user claims to be root, and makes a directory. Gives the reply, if awaited. */
async function mkdirAs(uid: number, port: number, dir: Handle, then: 'waits' | 'closes') {
  const call = fragment(
    encodeCall(uid, NFSPROC3_MKDIR, { where: { dir, name: `by-${uid}` }, attributes: sattr() }),
  );
  const script = `exec 3<>/dev/tcp/127.0.0.1/${port}; printf '${hex(call).replace(/../g, '\\x$&')}' >&3
    ${then === 'waits' ? "head -c 24 <&3 | od -An -v -tx1 | tr -d ' \\n'" : ''}`;
  return (await run('bash', ['-c', script], { uid, gid: uid, cwd: '/' })).stdout;
}

function withDependencies(name: string): string[] {
  const path = `node_modules/${name}`;
  const { dependencies = {} } = JSON.parse(readFileSync(join(ROOT, path, 'package.json'), 'utf8'));
  return [path, ...Object.keys(dependencies).flatMap(withDependencies)];
}

/** A server that runs as uid 1000, from a copy that this user can read. */
async function serveAsUser(folder: string) {
  const copy = diskFolder();
  for (const path of [
    'dist',
    'package.json',
    ...['commander', 'fastest-levenshtein', 'lru-cache', 'pino'].flatMap(withDependencies),
  ])
    cpSync(join(ROOT, path), join(copy, path), { recursive: true });
  cpSync(process.execPath, join(copy, 'node'));
  const server = start(
    join(copy, 'node'),
    ['dist/src/cli/main.js', 'serve', folder, '--port', '0'],
    { uid: 1000, gid: 1000, cwd: copy },
  );
  return { ...server, port: Number((await server.waitFor(/port=(\d+)/))[1]) };
}

test('a second local user with an ordinary socket is refused, unless the server is insecure', async () => {
  const folder = diskFolder();
  const [strict, insecure] = [
    await served(hostFs(folder)),
    await served(hostFs(folder), { insecure: true }),
  ];
  const reply = await mkdirAs(1001, strict.server.port, strict.root, 'waits');
  expect(rpc_msg.decode(Buffer.from(reply.slice(8), 'hex')).body).toMatchObject({
    rbody: { rreply: { stat_: 5 } },
  });
  await mkdirAs(1002, insecure.server.port, insecure.root, 'waits');
  expect(readdirSync(folder)).toEqual(['by-1002']);
});

test("one who sends a call and closes at once, so that the socket shows as root's, is refused too", async () => {
  const folder = diskFolder();
  const server = await serveAsUser(folder);
  const root = await NfsClient.to(server.port).mount();
  // The server is stopped, so the socket is sure to be closed by the time that it looks.
  server.child.kill('SIGSTOP');
  await mkdirAs(1001, server.port, root, 'closes');
  server.child.kill('SIGCONT');
  await server.waitFor(/refused 127\.0\.0\.1/);
  await mkdirAs(1000, server.port, root, 'waits');
  expect(readdirSync(folder)).toEqual(['by-1000']);
});

test('a server that is not root treats every caller as its own user, and gets past the mode of its own files', async () => {
  const folder = diskFolder();
  writeFileSync(join(folder, 'locked'), 'old', { mode: 0o000 });
  writeFileSync(join(folder, 'private'), 'of root', { mode: 0o600 });
  chownSync(join(folder, 'locked'), 1000, 1000);
  const client = NfsClient.to((await serveAsUser(folder)).port);
  const root = await client.mount();
  const made = await client.as(7).createWith(root, 'made', 'data', { mode: 0o444 });
  await sleep(2500);
  await client.as(8).write(made, 'DA', 0, nfs.FILE_SYNC);
  await client.write(await client.lookup(root, 'locked'), 'new');
  const facts = (name: string) => [
    readFileSync(join(folder, name), 'utf8'),
    statSync(join(folder, name)).mode & 0o777,
    statSync(join(folder, name)).uid,
  ];
  expect([facts('made'), facts('locked')]).toEqual([
    ['DAta', 0o444, 1000],
    ['new', 0, 1000],
  ]);
  const uses = [
    client.read(await client.lookup(root, 'private')),
    client.setattr(made, { uid: 7 }),
    client.mknod(root, 'c', nfs.NF3CHR),
  ];
  expect(await Promise.all(uses.map(statusOf))).toEqual(['ACCES', 'PERM', 'PERM']);
});

test('another host needs an allowed address and a privileged port on every call, and its root is squashed', async () => {
  await sh('ip address replace 192.0.2.77/24 dev lab; ip address replace 2001:db8::1/64 dev lo');
  const exports = [
    { name: '/open', fs: memoryFs() },
    { name: '/local', fs: memoryFs(), allow: [] },
  ];
  const server = await serve(exports, {
    host: '::',
    port: 0,
    allow: [HOST, '2001:db8::/32'],
    udp: true,
  });
  onTestFinished(() => server.close());
  const local = NfsClient.to(server.port);
  const [open, onlyLocal] = [await local.mount('/open'), await local.mount('/local')];

  for (const host of [HOST, '2001:db8::1']) {
    const remote = NfsClient.to(server.port, { host });
    expect(await remote.getattr(await remote.create(open, host))).toMatchObject({
      uid: 65534,
      gid: 65534,
    });
    expect([
      await statusOf(remote.getattr(onlyLocal)),
      await statusOf(remote.mount('/local')),
    ]).toEqual(['ACCES', 'ACCES']);
    expect(await remote.mountd.MOUNTPROC3_EXPORT()).toMatchObject([{ ex_dir: '/open' }]);
    expect(
      await statusOf(NfsClient.to(server.port, { host, privilegedPort: false }).getattr(open)),
    ).toBe('AUTH_ERROR');
  }

  const stranger = await rawSocket(server.port, {
    host: HOST,
    localAddress: '192.0.2.77',
    localPort: 700,
  });
  expect(
    rpc_msg.decode(await stranger.exchange(encodeCall(1, NFSPROC3_GETATTR, { object: open }))).body,
  ).toMatchObject({ rbody: { rreply: { stat_: 5 } } });
  expect(
    await statusOf(
      new NfsClient(
        udpTransport({ host: '192.0.2.77', port: server.port, timeoutMs: 300 }),
      ).getattr(open),
    ),
  ).toBe('TIMEOUT');
});
