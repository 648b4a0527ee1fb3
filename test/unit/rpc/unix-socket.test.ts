import { once } from 'node:events';
import { existsSync, linkSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { memoryFs, serve } from 'nfskit';
import { serveRpc, tcpTransport } from 'nfskit/rpc';
import { expect, onTestFinished, test } from 'vitest';
import { isTrusted } from '../../../src/core/admission/trust.js';
import { tempFolder } from '../../support/files.js';
import { demoServer } from './demo.js';

const newPath = () => join(tempFolder(), 'socket');

async function listeningOn(path: string) {
  const socket = createServer().listen(path);
  onTestFinished(() => void socket.close());
  await once(socket, 'listening');
  return socket;
}

test.each([
  ['a path', async (path: string) => ({ path })],
  ['a listening socket', async (path: string) => ({ socket: await listeningOn(path) })],
])('a server on %s answers local callers, and removes its file', async (_name, optionsFor) => {
  const path = newPath();
  const { server, clientOn } = await demoServer({}, await optionsFor(path));
  const client = clientOn(tcpTransport({ path }));
  expect(server.port).toBe(0);
  expect(JSON.parse(await client.WHO()).peer).toMatchObject({ transport: 'local', port: 65535 });
  const large = Buffer.alloc(1_000_000, 'xyz');
  expect(large.equals(await client.ECHO(large))).toBe(true);
  await server.close();
  expect(existsSync(path)).toBe(false);
});

test("a dead server's socket file is replaced", async () => {
  const [first, path] = [newPath(), newPath()];
  const dead = await listeningOn(first);
  linkSync(first, path);
  dead.close();
  const { clientOn } = await demoServer({}, { path });
  expect(await clientOn(tcpTransport({ path })).ADD(1, 2)).toBe(3);
});

test('a live server and an ordinary file are left alone', async () => {
  const path = newPath();
  const { clientOn } = await demoServer({}, { path });
  await expect(serveRpc([], { path })).rejects.toMatchObject({
    code: 'EADDRINUSE',
    message: expect.stringContaining('another server is listening'),
  });
  expect(await clientOn(tcpTransport({ path })).ADD(1, 2)).toBe(3);

  const file = newPath();
  writeFileSync(file, 'precious');
  await expect(serveRpc([], { path: file })).rejects.toThrow('not a socket');
  expect(readFileSync(file, 'utf8')).toBe('precious');
});

test('a path that cannot be used is refused with the reason', async () => {
  const path = newPath();
  await expect(serveRpc([], { path: '' })).rejects.toThrow('path must be');
  await expect(serveRpc([], { path: path + 'x'.repeat(120) })).rejects.toThrow('bytes at most');
  await expect(serveRpc([], { path: join(path, 'a') })).rejects.toThrow('folder does not exist');
  await expect(serveRpc([], { path, udp: true })).rejects.toThrow("cannot be used with 'udp'");
});

test.runIf(process.platform === 'linux')("a caller's uid is not believed", async () => {
  const path = newPath();
  const { clientOn } = await demoServer({}, { path });
  const { peer } = JSON.parse(await clientOn(tcpTransport({ path })).WHO());
  expect(await isTrusted(peer)).toBe(false);
});

test('the NFS server refuses a Unix socket, whose callers have no address to check', async () => {
  const socket = await listeningOn(newPath());
  await expect(serve(memoryFs(), { socket })).rejects.toThrow('not a TCP socket');
});
