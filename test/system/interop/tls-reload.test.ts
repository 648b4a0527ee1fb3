import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect } from 'node:tls';
import { memoryFs } from 'nfskit';
import { serveRpc } from 'nfskit/rpc';
import { expect, onTestFinished, test, vi } from 'vitest';
import { tempFolder } from '../../support/files.js';
import { NfsClient, statusOf } from '../../support/nfs-client.js';
import { sh } from '../../support/processes.js';
import { callBytes, fragment, rawSocket } from '../../support/raw-socket.js';
import { served } from '../../support/servers.js';

/**
 * `a` has signed `alice`, and `b` has signed `bob` and the CA `mid`, which has signed `carol`.
 * `b-again` has the name and key of `b`, and `b-twin` only its name. `mid-by-alice` is `mid`,
 * signed by one who is no CA.
 */
async function makeAuthorities() {
  const cwd = tempFolder();
  await sh(
    `new() { openssl req -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=\${1%-twin} -keyout $1.key "\${@:2}"; }
    sign() { openssl x509 -req -CA $2.pem -CAkey $2.key -days 2 -out $1.pem "\${@:3}"; }
    for name in server a b b-twin solo; do new $name -x509 -days 2 -out $name.pem; done
    openssl req -x509 -key b.key -subj /CN=b -days 3 -out b-again.pem
    echo basicConstraints=CA:true >is-ca
    new alice | sign alice a; new bob | sign bob b
    new mid -out mid.csr; sign mid b -extfile is-ca <mid.csr; sign mid-by-alice alice -extfile is-ca <mid.csr
    new carol | sign carol mid`,
    { cwd },
  );
  const read = (name: string) => readFileSync(join(cwd, name));
  const pems = (names: string) =>
    Buffer.concat(names.split(' ').map((name) => read(`${name}.pem`)));
  const identity = (chain: string) => ({
    cert: pems(chain),
    key: read(`${chain.split(' ')[0]}.key`),
  });
  return {
    trusting: (names: string) => ({ ...identity('server'), ca: pems(names) }),
    clientWith: (chain: string) => ({ ...identity(chain), rejectUnauthorized: false }),
  };
}

/** Whether a call on a TLS socket gets any reply. */
function isAnswered(socket: ReturnType<typeof connect>) {
  onTestFinished(() => void socket.destroy());
  return new Promise<boolean>((resolve) => {
    if (socket.destroyed) return resolve(false);
    socket.on('error', () => {});
    socket.once('data', () => resolve(true)).once('close', () => resolve(false));
    socket.write(fragment(callBytes(1, {})));
  });
}

test.each([
  ['bob', 'a b', 'a', false],
  ['alice', 'a b', 'a', true],
  ['bob', 'b', 'b-again', true],
  ['bob', 'b', 'b-twin', false],
  ['bob b', 'a b', 'a', false],
  ['solo', 'a solo', 'a', false],
  ['solo', 'a solo', 'solo', true],
  ['carol mid', 'a b', 'a', false],
  ['carol mid', 'a b', 'b', true],
  ['carol mid', 'b mid', 'b', true],
  ['carol', 'b mid', 'b', false],
  ['carol', 'a b mid', 'b mid', true],
  ['carol', 'b mid', 'mid', false],
  ['carol mid mid-by-alice alice', 'a b', 'a', false],
])(
  'a client with "%s", when the CAs go from "%s" to "%s", stays: %s',
  async (chain, before, after, stays) => {
    const { trusting, clientWith } = await makeAuthorities();
    const onTlsError = vi.fn();
    const server = await serveRpc([], { tls: { ...trusting(before), port: 0 }, onTlsError });
    onTestFinished(() => server.close());
    const dial = () => connect({ host: '127.0.0.1', port: server.tlsPort!, ...clientWith(chain) });
    const open = dial();
    expect(await isAnswered(open)).toBe(true);
    // The chain must still be known at a second change.
    server.renewTls(trusting(`${before} server`));
    server.renewTls(trusting(after));
    expect(onTlsError).toHaveBeenCalledTimes(stays ? 0 : 1);
    expect([await isAnswered(open), await isAnswered(dial())]).toEqual([stays, stays]);
  },
);

test('reload refuses the client whose CA is gone, and keeps the connection of the other', async () => {
  const { trusting, clientWith } = await makeAuthorities();
  const fs = memoryFs();
  const tls = { ...trusting('a b'), port: 0 };
  const { server, root } = await served(fs, { tls });
  const [alice, bob] = ['alice', 'bob'].map((name) =>
    NfsClient.to(server.port, { tls: clientWith(name), timeoutMs: 3000 }),
  );
  await Promise.all([alice!.getattr(root), bob!.getattr(root)]);
  tls.key.fill(0);
  await server.reload(fs);
  await server.reload(fs, { port: server.port, tls: { ...trusting('a'), port: server.tlsPort } });
  await Promise.all([statusOf(alice!.create(root, 'alice')), statusOf(bob!.create(root, 'bob'))]);
  expect([await fs.readDir('/'), server.metrics().tls.succeeded]).toEqual([['alice'], 2]);
});

test.each([
  ['alice', true],
  ['bob', false],
])('a handshake of %s that began before the change is let in: %s', async (name, isLetIn) => {
  const { trusting, clientWith } = await makeAuthorities();
  const onTlsError = () => Promise.reject(new Error('a broken hook changes nothing'));
  const server = await serveRpc([], { tls: trusting('a b'), onTlsError });
  onTestFinished(() => server.close());
  const raw = await rawSocket(server.port);
  await raw.exchange(callBytes(1, { cred: { flavor: 7, body: new Uint8Array() } }));
  server.renewTls(trusting('a'));
  expect(await isAnswered(connect({ socket: raw.socket, ...clientWith(name) }))).toBe(isLetIn);
});

test('a saved session neither outlasts its CA, nor costs its connection while the CA stays', async () => {
  const { trusting, clientWith } = await makeAuthorities();
  const server = await serveRpc([], { tls: { ...trusting('a b'), port: 0 } });
  onTestFinished(() => server.close());
  const dial = (session?: Buffer) =>
    connect({
      host: '127.0.0.1',
      port: server.tlsPort!,
      ...clientWith('carol mid'),
      ...(session && { session }),
    });
  const first = dial();
  const [[session]] = await Promise.all([once(first, 'session'), isAnswered(first)]);
  const second = dial(session);
  expect(await isAnswered(second)).toBe(true);
  server.renewTls(trusting('b'));
  expect(await isAnswered(second)).toBe(true);
  server.renewTls(trusting('a'));
  expect([await isAnswered(second), await isAnswered(dial(session))]).toEqual([false, false]);
});
