import { FileSystem, memoryFs, serve, type Server } from 'nfskit';
import { MOUNT_V3_Descriptor } from 'nfskit/generated/mount';
import { implement, tcpTransport, udpTransport } from 'nfskit/rpc';
import { expect, onTestFinished, test, vi } from 'vitest';
import { ForwardingVolume } from '../../../src/vfs/forwarding-volume.js';
import { NfsClient, statusOf } from '../../support/nfs-client.js';
import { serveOwnProgram } from '../../support/own-program.js';
import { served } from '../../support/servers.js';
import { gate } from '../../support/timing.js';
import { plant } from '../../support/trees.js';

const REFUSED = 'FsError EACCES';

const as = ({ port }: Server, uid: number) =>
  tcpTransport({ port, credential: { uid, gid: uid, gids: [] } });

async function mount(server: Server, path = '/') {
  const transport = as(server, 0);
  onTestFinished(() => transport.close());
  return (await new NfsClient(transport).mount(path)).data;
}

test("a user's program sees the export, the object and the squashed caller", async () => {
  const anonymous = { uid: 7, gid: 8 };
  const { server, ask } = await serveOwnProgram([
    { name: '/a', fs: await plant({ sub: { f: '' } }), squash: 'root', anonymous, readOnly: true },
    { name: '/b', fs: memoryFs() },
  ]);
  expect(await ask(as(server, 0), await mount(server, '/a/sub'))).toEqual({
    exportName: '/a',
    caller: { uid: 7, gid: 8, gids: [] },
    readOnly: true,
    names: ['f'],
  });
  expect(await ask(as(server, 5), await mount(server, '/b'))).toEqual({
    exportName: '/b',
    caller: { uid: 5, gid: 5, gids: [] },
    readOnly: false,
    names: [],
  });
});

test('authorize refuses a caller of the program, or chooses what it sees', async () => {
  const home = await plant({ 'of-one': '' });
  const { server, ask } = await serveOwnProgram(memoryFs(), {
    authorize: ({ credential }) => (credential?.uid === 1 ? home : credential?.uid === 0),
  });
  const root = await mount(server);
  expect((await ask(as(server, 1), root)).names).toEqual(['of-one']);
  expect(await ask(as(server, 2), root)).toBe(REFUSED);
});

test.runIf(process.platform === 'linux')('the source-port rule refuses it too', async () => {
  const { server, ask } = await serveOwnProgram(memoryFs());
  const root = await mount(server);
  const fromAnyPort = () => udpTransport({ port: server.port, privilegedPort: false });
  expect(await ask(fromAnyPort(), root)).toBe(REFUSED);
  await server.reload(memoryFs(), { port: 0, metrics: true, insecure: true });
  expect(await ask(fromAnyPort(), root)).toMatchObject({ exportName: '/' });
});

test('each failure is an FsError, and the metrics count it whether or not the handler catches it', async () => {
  const error = vi.fn();
  const authorize = vi.fn().mockReturnValue(true);
  const logger = { debug() {}, info() {}, warn() {}, error };
  const { server, ask } = await serveOwnProgram(memoryFs(), { authorize, logger });
  const root = await mount(server);
  const ofNoObject = Uint8Array.from(root, (byte, at) => (at === 15 ? 99 : byte));
  expect(await ask(as(server, 0), new Uint8Array(3))).toBe('FsError ESTALE');
  expect(await ask(as(server, 0), ofNoObject)).toBe('FsError ESTALE');
  authorize.mockRejectedValue(new Error('the directory service is down'));
  expect(await ask(as(server, 0), root)).toBe('FsError EIO');
  expect(error.mock.calls[0]![1]).toBe('DESCRIBE failed: the directory service is down');
  authorize.mockReturnValue(false);
  expect(await statusOf(ask(as(server, 0), root, 'DESCRIBE_OR_THROW'))).toBe('SYSTEM_ERR');

  const { procedures, refusals } = server.metrics();
  expect(procedures['DESCRIBE']!.errors).toEqual({ ESTALE: 2, EIO: 1 });
  expect([procedures['DESCRIBE_OR_THROW']!.errors, refusals]).toEqual([{ EACCES: 1 }, 1]);
});

test('arguments in the wrong order get an error that says so', async () => {
  const { server } = await serveOwnProgram(memoryFs());
  await expect(server.resolveHandle(new Uint8Array(24) as any, {} as any)).rejects.toThrow(
    'needs the call first',
  );
});

test("a program's call sees one configuration, though a reload comes in its middle", async () => {
  const fs = memoryFs();
  const { server, ask } = await serveOwnProgram(fs, {}, () =>
    server.reload([{ name: '/', fs, readOnly: true, squash: 'all' }]),
  );
  const root = await mount(server);
  const [first, second] = await ask(as(server, 0), root, 'DESCRIBE_TWICE');
  expect([first.readOnly, second]).toEqual([false, first]);
  expect(await ask(as(server, 0), root)).toMatchObject({ readOnly: true, caller: { uid: 65534 } });
});

test('an NFS call that waits through a reload keeps the limits that it began with', async () => {
  const isWaiting = gate();
  const mayGoOn = gate();
  let holdsUp = false;
  class Slow extends ForwardingVolume {
    override async attributes(node: any, caller: any) {
      if (holdsUp) {
        isWaiting.open();
        await mayGoOn.opened;
      }
      return super.attributes(node, caller);
    }
  }
  const fs = new FileSystem(new Slow(memoryFs().volume));
  const { server, client, root } = await served(fs);
  const file = await client.create(root, 'f');
  holdsUp = true;
  const waiting = statusOf(client.write(file, 'long'));
  await isWaiting.opened;
  await server.reload(fs, { port: 0, limits: { maxFileBytes: 1 } });
  mayGoOn.open();
  expect([await waiting, await statusOf(client.write(file, 'long'))]).toEqual(['OK', 'FBIG']);
});

test("requireAccess checks the object's mode and the export's readOnly, and its refusals are counted", async () => {
  const fs = memoryFs();
  await fs.chmod('/', 0o755);
  await fs.writeFile('/shared', '', { mode: 0o646 });
  await fs.writeFile('/private', '', { mode: 0o600 });
  const { server, ask } = await serveOwnProgram([
    { name: '/a', fs },
    { name: '/b', fs, readOnly: true },
  ]);
  const nfs = NfsClient.to(server.port);
  onTestFinished(() => nfs.transport.close?.());
  const accessTo = async (exportName: string, name: string) => {
    const { data } = await nfs.lookup(await nfs.mount(exportName), name);
    return ask(as(server, 4242), data, 'ACCESS');
  };
  expect(await accessTo('/a', 'shared')).toEqual(['ok', 'ok']);
  expect(await accessTo('/a', 'private')).toEqual(['EACCES', 'EACCES']);
  expect(await accessTo('/a', '.')).toEqual(['ok', 'EACCES']);
  expect(await accessTo('/b', 'shared')).toEqual(['ok', 'EROFS']);
  expect(server.metrics().procedures['ACCESS']?.errors).toEqual({ EACCES: 2, EROFS: 1 });
});

test('a call that has been answered resolves no more handles', async () => {
  const kept = vi.fn();
  const { server, ask } = await serveOwnProgram(memoryFs(), {}, kept);
  const root = await mount(server);
  await ask(as(server, 0), root, 'DESCRIBE_TWICE');
  await expect(server.resolveHandle(kept.mock.calls[0]![0], root)).rejects.toThrow(
    'already been answered',
  );
});

test('a handler that outlives the server resolves no more handles', async () => {
  const isWaiting = gate();
  const waitForEver = vi.fn<(call: any) => Promise<void>>(() => {
    isWaiting.open();
    return new Promise(() => {});
  });
  const limits = { closeTimeoutMs: 1 };
  const { server, ask } = await serveOwnProgram(memoryFs(), { limits }, waitForEver);
  const root = await mount(server);
  const transport = as(server, 0);
  const asking = ask(transport, root, 'DESCRIBE_TWICE').catch(() => {});
  await isWaiting.opened;
  await server.close();
  await expect(server.resolveHandle(waitForEver.mock.calls[0]![0], root)).rejects.toMatchObject({
    code: 'ESTALE',
  });
  transport.close();
  await asking;
});

test('a failureOf that throws is logged, and its call is still answered and counted', async () => {
  const error = vi.fn();
  const logger = { debug() {}, info() {}, warn() {}, error };
  const failureOf = () => {
    throw new Error('a bug');
  };
  const { server, ask } = await serveOwnProgram(memoryFs(), { logger }, undefined, { failureOf });
  expect(await ask(as(server, 0), await mount(server))).toMatchObject({ exportName: '/' });
  expect(server.metrics().procedures['DESCRIBE']).toMatchObject({ calls: 1, errors: {} });
  expect(error.mock.calls[0]![1]).toBe('DESCRIBE failed: failureOf threw: a bug');
});

test("a program with the number of one of the server's own is refused at the start", async () => {
  const services = [implement(MOUNT_V3_Descriptor, new Proxy({} as any, { get: () => () => {} }))];
  await expect(serve(memoryFs(), { port: 0, services })).rejects.toThrow(
    'version 3 of program 100005, which the NFS server itself serves',
  );
});
