import { FileSystem, memoryFs, type PathBackend, type Volume } from 'nfskit';
import * as nfs from 'nfskit/generated/nfs3';
import { expect, test, vi } from 'vitest';
import { tempFolder } from '../../../support/files.js';
import { statusOf } from '../../../support/nfs-client.js';
import { encodeCall, fragment, rawSocket, resultOf } from '../../../support/raw-socket.js';
import { folderByPath, served } from '../../../support/servers.js';
import { eventually, fakeTimeouts, gate } from '../../../support/timing.js';

const { NFSPROC3_NULL, NFSPROC3_REMOVE } = nfs.NFS_V3_Descriptor.procedures;

/** A real folder, with some of its methods wrapped. */
function folderWith(change: (real: Required<PathBackend>) => Partial<PathBackend>): PathBackend {
  const real = folderByPath(tempFolder()) as Required<PathBackend>;
  return { ...real, ...change(real) };
}

test('a retransmitted REMOVE gets the first reply: while it runs, afterwards, and on a new connection', async () => {
  const removal = gate();
  const removals = vi.fn(() => removal.opened);
  const { client, root, server } = await served(
    folderWith((real) => ({
      remove: (...args) => removals().then(() => real.remove(...args)),
    })),
  );
  await client.create(root, 'f');
  const call = (xid: number, name = 'f') =>
    encodeCall(xid, NFSPROC3_REMOVE, { object: { dir: root, name } });
  const [first, second] = [await rawSocket(server.port), await rawSocket(server.port)];
  const original = first.exchange(call(1));
  await eventually(() => expect(removals).toHaveBeenCalled());
  // Calls are read in order, so once NULL is answered the server has seen the retransmission.
  second.socket.write(fragment(call(1)));
  await second.exchange(encodeCall(3, NFSPROC3_NULL));
  removal.open();
  const replies = [
    await original,
    await second.reply(),
    await (await rawSocket(server.port)).exchange(call(1)),
  ];
  expect(replies.map((reply) => resultOf(NFSPROC3_REMOVE, reply).status)).toEqual([0, 0, 0]);
  expect(removals).toHaveBeenCalledOnce();
  for (const other of [call(2), call(1, 'g')])
    expect(resultOf(NFSPROC3_REMOVE, await first.exchange(other)).status).toBe(nfs.NFS3ERR_NOENT);
});

test('a read that times out may be tried again; a change that times out never runs twice', async () => {
  const backendTimeoutMs = 20_000;
  const removals = vi.fn(() => new Promise(() => {}));
  const hungStats = vi.fn(() => new Promise<never>(() => {}));
  const backend = folderWith((real) => ({
    remove: removals,
    stat: (path, caller) => (path === '/hung' ? hungStats() : real.stat(path, caller)),
  }));
  const { client, root, server } = await served(backend, { limits: { backendTimeoutMs } });
  await client.create(root, 'f');
  fakeTimeouts();
  const lookup = statusOf(client.lookup(root, 'hung'));
  await eventually(() => expect(hungStats).toHaveBeenCalled());
  vi.advanceTimersByTime(backendTimeoutMs);
  expect(await lookup).toBe('JUKEBOX');

  const { socket, exchange, reply } = await rawSocket(server.port);
  const call = encodeCall(1, NFSPROC3_REMOVE, { object: { dir: root, name: 'f' } });
  socket.write(Buffer.concat([fragment(call), fragment(call)]));
  await eventually(() => expect(removals).toHaveBeenCalled());
  vi.advanceTimersByTime(backendTimeoutMs);
  const replies = [await reply(), await reply(), await exchange(call)];
  expect(replies.map((bytes) => resultOf(NFSPROC3_REMOVE, bytes).status)).toEqual(
    Array(3).fill(nfs.NFS3ERR_IO),
  );
  expect(removals).toHaveBeenCalledOnce();
});

test('a back end that throws, or answers nonsense, costs one call, and is logged', async () => {
  const error = vi.fn();
  const faults: Record<string, () => any> = {
    '/bug': () => JSON.parse('{'),
    '/string': () => Promise.reject('just words'),
    '/quota': () => Promise.reject(Object.assign(new Error(), { code: 'EDQUOT' })),
    '/nonsense': () => ({ type: 'file' }),
  };
  const backend = folderWith((real) => ({
    stat: (path, caller) => (faults[path] ?? real.stat)(path, caller),
  }));
  const { client, root } = await served(backend, {
    logger: { debug() {}, info() {}, warn() {}, error },
  });
  const names = [...Object.keys(faults), '/none'].map((path) => path.slice(1));
  expect(await Promise.all(names.map((name) => statusOf(client.lookup(root, name))))).toEqual([
    'IO',
    'IO',
    'DQUOT',
    'IO',
    'NOENT',
  ]);
  expect(error.mock.calls.map(([, message]) => message).join()).toContain(
    "stat('/nonsense') must give the file's size",
  );
});

test('a sync that fails is passed on, and changes the verifier', async () => {
  let failure: Error | undefined = Object.assign(new Error('disk'), { code: 'ENOSPC' });
  const open: (real: any) => PathBackend['open'] =
    (real) =>
    async (...args) => ({
      ...(await real.open(...args)),
      sync: () => failure && Promise.reject(failure),
    });
  const { client, root } = await served(folderWith((real) => ({ open: open(real) })));
  const file = await client.create(root, 'f');
  const { verf } = await client.write(file, 'data');
  expect([
    await statusOf(client.commit(file)),
    await statusOf(client.write(file, 'data', 0, nfs.FILE_SYNC)),
  ]).toEqual(['NOSPC', 'NOSPC']);
  failure = undefined;
  expect((await client.commit(file)).verf).not.toEqual(verf);
});

test('a full memory gives NOSPC, loses nothing, and has room again after a remove', async () => {
  const { client, root } = await served(memoryFs({ maxBytes: 100_000 }));
  const file = await client.createWith(root, 'f', 'x'.repeat(98_000));
  expect([
    await statusOf(client.write(file, new Uint8Array(50_000), 90_000)),
    await statusOf(client.create(root, 'g')),
  ]).toEqual(['NOSPC', 'NOSPC']);
  expect(await client.text(file)).toBe('x'.repeat(98_000));
  await client.remove(root, 'f');
  await client.createWith(root, 'g', 'x'.repeat(98_000));
});

test('no file grows past maxFileBytes, which FSINFO states', async () => {
  const { client, root } = await served(memoryFs(), { limits: { maxFileBytes: 10 } });
  const file = await client.createWith(root, 'f', '0123456789');
  const uses = [
    client.write(file, 'x', 10),
    client.setattr(file, { size: 11 }),
    client.create(root, 'g', { size: 11 }),
  ];
  expect([
    ...(await Promise.all(uses.map(statusOf))),
    (await client.fsinfo(root)).maxfilesize,
  ]).toEqual(['FBIG', 'FBIG', 'FBIG', 10n]);
});

test.each([
  ['is slow', false],
  ['has timed out', true],
])('the data of a WRITE stays as it came while its back end %s', async (_how, timesOut) => {
  const backendTimeoutMs = 20_000;
  const inner = memoryFs();
  const writes: Promise<unknown>[] = [];
  const lateWrites = gate();
  // Every third block stays with the back end until all the others have passed through the pool.
  const isLate = (offset: number) => offset % 3 === 0;
  const write: Volume['write'] = (file, offset, ...rest) => {
    const turn = isLate(offset) ? lateWrites.opened : Promise.resolve();
    const done = turn.then(() => inner.volume.write(file, offset, ...rest));
    writes.push(done);
    return done;
  };
  const volume = new Proxy(inner.volume, {
    get: (target: any, name) =>
      name === 'write' ? write : (target[name]?.bind?.(target) ?? target[name]),
  });
  const options = { limits: { backendTimeoutMs } };
  const { client, root } = await served(new FileSystem(volume), options);
  const file = await client.create(root, 'f');
  const blocks = Array.from({ length: 60 }, (_, index) => Buffer.alloc(40_000, index + 1));
  fakeTimeouts();
  const lateStatuses = [];
  for (const [index, block] of blocks.entries()) {
    const offset = index * block.length;
    const status = statusOf(client.write(file, block, offset));
    if (!isLate(offset)) {
      expect(await status).toBe('OK');
      continue;
    }
    lateStatuses.push(status);
    await eventually(() => expect(writes).toHaveLength(index + 1));
    if (timesOut) {
      vi.advanceTimersByTime(backendTimeoutMs);
      await status;
    }
  }
  lateWrites.open();
  expect(new Set(await Promise.all(lateStatuses))).toEqual(new Set([timesOut ? 'IO' : 'OK']));
  await Promise.all(writes);
  expect(Buffer.concat(blocks).equals(await inner.readFile('/f'))).toBe(true);
});
