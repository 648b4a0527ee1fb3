// nfs:// against a server that loses connections and replies, or does the odd things that RFC 1813 allows.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { connect as connectSocket, createServer, type AddressInfo, type Socket } from 'node:net';
import { connect, copy, diff, hostFs, memoryFs, serve, type FileSystem } from 'nfskit';
import * as nfs from 'nfskit/generated/nfs3';
import { implement, serveRpc } from 'nfskit/rpc';
import { expect, onTestFinished, test } from 'vitest';
import { tempFolder } from '../../support/files.js';
import { NfsClient, statusOf } from '../../support/nfs-client.js';
import { plant } from '../../support/trees.js';

type Next = (args: any) => Promise<any>;
type Quirks = Record<string, (args: any, next: Next) => unknown>;

const NONE = { attributes_follow: false } as const;
const NO_WCC = { before: NONE, after: NONE };

/** A client of `origin`, by way of a server whose procedures `quirks` may replace at any time. */
async function throughQuirks(origin: FileSystem, quirks: Quirks = {}) {
  const server = await serve(origin, { port: 0, squash: 'none' });
  const real = NfsClient.to(server.port);
  const handlers = Object.getOwnPropertyNames(nfs.NFS_V3_Client.prototype)
    .filter((name) => name.startsWith('NFSPROC3_') && name !== 'NFSPROC3_NULL')
    .map((name) => {
      const next: Next = (args) => (real.stubs as any)[name](args);
      return [name, (args: unknown) => quirks[name.slice(9)]?.(args, next) ?? next(args)];
    });
  const front = await serveRpc([implement(nfs.NFS_V3_Descriptor, Object.fromEntries(handlers))], {
    port: 0,
  });
  const sockets: Socket[] = [];
  const relay = createServer((near) => {
    const far = connectSocket(front.port, '127.0.0.1');
    sockets.push(near, far);
    for (const socket of [near, far]) socket.setNoDelay().on('error', () => {});
    near.pipe(far).pipe(near);
  });
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  const reset = () => sockets.splice(0).forEach((socket) => socket.destroy());
  const url = (path = '/') =>
    `nfs://127.0.0.1:${(relay.address() as AddressInfo).port}${path}?mountport=${server.port}`;
  const fs = await connect(url());
  onTestFinished(async () => {
    await fs.close().catch(() => {});
    reset();
    relay.close();
    await front.close();
    real.transport.close?.();
    await server.close();
  });
  /** The next such call loses its connection after `meanwhile`. Sent again, it runs as a new call. */
  function interrupt(
    procedure: string,
    meanwhile: (run: () => Promise<unknown>) => Promise<unknown>,
  ) {
    quirks[procedure] = async (args, next) => {
      delete quirks[procedure];
      await meanwhile(() => next(args));
      reset();
      return next(args);
    };
  }
  return { fs, url, quirks, interrupt };
}

const edited = (change: (resok: any) => unknown) => async (args: unknown, next: Next) => {
  const reply = await next(args);
  if (reply.resok) change(reply.resok);
  return reply;
};

test.each<[string, string, (fs: FileSystem) => Promise<unknown>]>([
  ['CREATE', 'EEXIST', (fs) => fs.open('/new', 'create')],
  ['MKDIR', 'EEXIST', (fs) => fs.mkdir('/new')],
  ['SYMLINK', 'EEXIST', (fs) => fs.symlink('f', '/new')],
  ['LINK', 'EEXIST', (fs) => fs.link('/f', '/new')],
  ['RENAME', 'ENOENT', (fs) => fs.rename('/f', '/new')],
  ['REMOVE', 'ENOENT', (fs) => fs.remove('/f')],
  ['RMDIR', 'ENOENT', (fs) => fs.remove('/d')],
])('a %s that another client wins during a reset fails with %s', async (procedure, code, act) => {
  const origin = await plant({ f: 'text', d: {} });
  const { fs, interrupt } = await throughQuirks(origin);
  interrupt(procedure, () => act(origin));
  expect(await statusOf(act(fs))).toBe(code);
});

test('a create whose reply was lost succeeds, and the file has a sane mode and times', async () => {
  const origin = hostFs(tempFolder());
  const { fs, quirks, interrupt } = await throughQuirks(origin);
  interrupt('CREATE', (run) => run());
  const settings: nfs.sattr3[] = [];
  quirks['SETATTR'] = (args) => void settings.push(args.new_attributes);
  await fs.open('/f', 'create');
  const now = { set_it: nfs.SET_TO_SERVER_TIME };
  expect(settings[0]).toMatchObject({ mode: { mode: 0o600 }, atime: now, mtime: now });
  expect((await origin.stat('/f')).mode).toBe(0o644);
});

test('a server without EXCLUSIVE is asked once, and then sent GUARDED', async () => {
  const modes: number[] = [];
  const { fs } = await throughQuirks(memoryFs(), {
    CREATE({ how }) {
      modes.push(how.mode);
      if (how.mode !== nfs.EXCLUSIVE) return undefined;
      return { status: nfs.NFS3ERR_NOTSUPP, resfail: { dir_wcc: NO_WCC } };
    },
  });
  for (const path of ['/a', '/b']) await fs.writeFile(path, 'text');
  expect(modes).toEqual([nfs.EXCLUSIVE, nfs.GUARDED, nfs.GUARDED]);
});

test.each(['CREATE', 'MKDIR', 'SYMLINK', 'LINK', 'RENAME'])(
  'copy goes on when a restart loses the reply to a %s',
  async (procedure) => {
    const source = await plant({ d: { f: 'text', l: { '->': 'f' } } });
    await source.link('/d/f', '/d/g');
    const origin = hostFs(tempFolder());
    const { fs, quirks, interrupt } = await throughQuirks(origin);
    interrupt(procedure, async (run) => {
      await run();
      // A server can die after it has made a file, and before it has stored the verifier.
      if (procedure !== 'CREATE') return;
      for (const name of await origin.readDir('/d'))
        await origin.utimes(`/d/${name}`, new Date(), new Date());
    });
    await copy(source, fs, { concurrency: 1 });
    expect([quirks, await diff(source, origin), (await origin.stat('/d/g')).links]).toEqual([
      {},
      [],
      2,
    ]);
  },
);

test('copy fails if its draft is gone and another file has the name', async () => {
  const origin = await plant({ f: 'old' });
  const { fs, interrupt } = await throughQuirks(origin);
  interrupt('RENAME', async () => origin.remove((await origin.readDir('/'))[0]!));
  expect(await statusOf(copy(await plant({ f: 'new' }), fs))).toBe('ENOENT');
});

test('connect with create takes a folder that another client has just made', async () => {
  const origin = memoryFs();
  const { url, interrupt } = await throughQuirks(origin);
  interrupt('MKDIR', () => origin.mkdir('/a'));
  await (await connect(url('/a/b'), { create: true })).close();
  expect(await origin.readDir('/a')).toEqual(['b']);
});

const EMPTY_READ = {
  status: nfs.NFS3_OK,
  resok: { file_attributes: NONE, count: 0, eof: false, data: new Uint8Array(0) },
};

test('an empty READ without eof is sent again, and fails in the end', async () => {
  const [origin, content] = [memoryFs(), randomBytes(3000)];
  await origin.writeFile('/f', content);
  let empties = 2;
  const { fs } = await throughQuirks(origin, {
    READ: (args, next) =>
      args.offset > 0n && empties-- > 0 ? EMPTY_READ : next({ ...args, count: 1000 }),
  });
  expect(await fs.readFile('/f')).toEqual(content);
  empties = Infinity;
  await expect(fs.readFile('/f')).rejects.toThrow('the server sends no bytes at 1000');
});

test("the file's size shows its end where a server never sets eof", async () => {
  const { fs } = await throughQuirks(await plant({ f: 'text' }), {
    READ: edited((resok) => (resok.eof = false)),
  });
  expect(await (await fs.open('/f')).read(new Uint8Array(100), 0)).toBe(4);
});

test('a listing starts again after BAD_COOKIE, but not for ever', async () => {
  const names = Array.from({ length: 60 }, (_, index) => `name-${100 + index}`);
  const origin = await plant(Object.fromEntries(names.map((name) => [name, ''])));
  let refusals = 2;
  const { fs } = await throughQuirks(origin, {
    READDIR: (args, next) =>
      args.cookie > 0n && refusals-- > 0
        ? { status: nfs.NFS3ERR_BAD_COOKIE, resfail: { dir_attributes: NONE } }
        : next({ ...args, count: 1024 }),
  });
  expect(await fs.readDir('/')).toEqual(names);
  refusals = Infinity;
  await expect(fs.readDir('/')).rejects.toThrow('10 times with BAD_COOKIE');
});

test('data is sent again after a COMMIT has failed, though the verifier stays', async () => {
  const origin = memoryFs();
  const { fs, quirks } = await throughQuirks(origin);
  const file = await fs.open('/f', 'create');
  await file.write(Buffer.from('data'), 0);
  quirks['COMMIT'] = async () => {
    delete quirks['COMMIT'];
    await origin.writeFile('/f', '');
    return { status: nfs.NFS3ERR_IO, resfail: { file_wcc: NO_WCC } };
  };
  expect(await statusOf(file.sync())).toBe('EIO');
  await fs.volume.flush();
  expect(await origin.readFile('/f', 'utf8')).toBe('data');
});

test.each([
  ['over old bytes', 0, 'new', 3],
  ['past the end', 3, 'oldnew', 6],
  ['past a hole that is read', 8, 'old\0\0', 11],
])('a read sees a write %s that a restart has lost', async (_, offset, expected, size) => {
  const { fs, quirks } = await throughQuirks(await plant({ f: 'old' }));
  const file = await fs.open('/f', 'write');
  quirks['WRITE'] = ({ count }) => {
    delete quirks['WRITE'];
    const resok = { file_wcc: NO_WCC, count, committed: nfs.UNSTABLE, verf: new Uint8Array(8) };
    return { status: nfs.NFS3_OK, resok };
  };
  await file.write(Buffer.from('new'), offset);
  expect((await fs.stat('/f')).size).toBe(size);
  const into = Buffer.alloc(expected.length);
  expect(into.toString('utf8', 0, await file.read(into, 0))).toBe(expected);
});
