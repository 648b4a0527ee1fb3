// The rules that take another address, a certificate or an ACL to try. The rest are in the unit tests.
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { hostFs, memoryFs, type ServeOptions } from 'nfskit';
import { tcpTransport, udpTransport } from 'nfskit/rpc';
import { expect, test } from 'vitest';
import { makeCertificates } from '../../support/certificates.js';
import { tempFolder } from '../../support/files.js';
import { diskFolder, HOST } from '../../support/lab.js';
import { NfsClient } from '../../support/nfs-client.js';
import { serveOwnProgram } from '../../support/own-program.js';

const REFUSED = 'FsError EACCES';

/** Two exports, of which only `/open` lets the lab's address in. Loopback has mounted both. */
async function serveToLab(options: ServeOptions = {}) {
  const { server, ask } = await serveOwnProgram(
    [
      { name: '/open', fs: memoryFs(), allow: [HOST] },
      { name: '/local', fs: memoryFs() },
    ],
    { host: '0.0.0.0', ...options },
  );
  const local = NfsClient.to(server.port);
  const open = (await local.mount('/open')).data;
  const closed = (await local.mount('/local')).data;
  local.transport.close?.();
  return { ask, open, closed, fromLab: { host: HOST, port: server.port } };
}

test("the export's address list refuses a user's program, and another machine's root is squashed", async () => {
  const { ask, open, closed, fromLab } = await serveToLab();
  expect(await ask(tcpTransport(fromLab), closed)).toBe(REFUSED);
  expect((await ask(tcpTransport(fromLab), open)).caller).toMatchObject({ uid: 65534, gid: 65534 });
});

test('another machine is refused from an unprivileged port, and over UDP', async () => {
  const { ask, open, fromLab } = await serveToLab();
  expect(await ask(tcpTransport({ ...fromLab, privilegedPort: false }), open)).toBe(REFUSED);
  expect(await ask(udpTransport(fromLab), open)).toBe(REFUSED);
  const lax = await serveToLab({ udp: true });
  expect(await lax.ask(udpTransport(lax.fromLab), open)).toMatchObject({ exportName: '/open' });
});

test('tlsRequired refuses a call in clear', async () => {
  const { pair, ca } = await makeCertificates(tempFolder());
  const { ask, open, fromLab } = await serveToLab({ tls: pair('server'), tlsRequired: true });
  expect(await ask(tcpTransport(fromLab), open)).toBe(REFUSED);
  expect(await ask(tcpTransport({ ...fromLab, tls: { ca } }), open)).toMatchObject({
    exportName: '/open',
  });
});

test('requireAccess refuses a user whom an ACL refuses on the host', async () => {
  const folder = diskFolder();
  writeFileSync(join(folder, 'f'), 'secret', { mode: 0o644 });
  execFileSync('setfacl', ['-m', 'u:2000:-,u:1000:rw', join(folder, 'f')]);
  const { server, ask } = await serveOwnProgram(hostFs(folder));
  const nfs = NfsClient.to(server.port);
  const { data } = await nfs.lookup(await nfs.mount(), 'f');
  nfs.transport.close?.();
  const accessOf = (uid: number) =>
    ask(tcpTransport({ port: server.port, credential: { uid, gid: uid } }), data, 'ACCESS');
  expect(await accessOf(1000)).toEqual(['ok', 'ok']);
  expect(await accessOf(2000)).toEqual(['EACCES', 'EACCES']);
  expect(await accessOf(3000)).toEqual(['ok', 'EACCES']);
});
