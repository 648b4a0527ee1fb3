// The rules that take another address or a certificate to try. The rest are in the unit tests.
import { memoryFs, type ServeOptions } from 'nfskit';
import { tcpTransport, udpTransport } from 'nfskit/rpc';
import { expect, test } from 'vitest';
import { makeCertificates } from '../../support/certificates.js';
import { tempFolder } from '../../support/files.js';
import { HOST } from '../../support/lab.js';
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
