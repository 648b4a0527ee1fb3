import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { memoryFs, subtree, type MountRequest } from 'nfskit';
import { NFS_V3_Descriptor } from 'nfskit/generated/nfs3';
import * as rpc from 'nfskit/generated/rpc';
import { tcpTransport, udpTransport, type Credential } from 'nfskit/rpc';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { NfsClient, sattr, statusOf } from '../../support/nfs-client.js';
import { callBytes, rawSocket, resultOf } from '../../support/raw-socket.js';
import { served } from '../../support/servers.js';

setFlagsFromString('--expose-gc');
const collectGarbage = runInNewContext('gc') as () => void;

const ALICE = { uid: 1, gid: 1, gids: [5], machinename: 'a' };
const LOOKALIKES: [string, Credential | null][] = [
  ['uid', { ...ALICE, uid: 2 }],
  ['gid', { ...ALICE, gid: 2 }],
  ['further groups', { ...ALICE, gids: [5, 6] }],
  ['machine name', { ...ALICE, machinename: 'b' }],
  ['flavor', null],
];

const isRoot = ({ credential }: MountRequest) => credential?.uid === 0;
const isAlice = ({ credential }: MountRequest) =>
  Object.entries(ALICE).every(([name, value]) => `${(credential as any)?.[name]}` === `${value}`);

describe.each([
  ['TCP', tcpTransport],
  ['UDP', udpTransport],
])('on one %s socket', (_, makeTransport) => {
  function callersOf(port: number) {
    const transport = makeTransport({ port });
    onTestFinished(() => transport.close());
    return (credential: Credential | null) =>
      new NfsClient({ call: (procedure, args) => transport.call(procedure, args, { credential }) });
  }

  test.each(LOOKALIKES)('a caller with another %s gets an answer of its own', async (_, other) => {
    const authorize = (request: MountRequest) => isRoot(request) || isAlice(request);
    const { server, root } = await served(memoryFs(), { authorize, insecure: true });
    const as = callersOf(server.port);
    const statuses = [];
    for (const credential of [ALICE, ALICE, other, ALICE, other])
      statuses.push(await statusOf(as(credential).getattr(root)));
    expect(statuses).toEqual(['OK', 'OK', 'ACCES', 'OK', 'ACCES']);
  });

  test('users whose first calls overlap each see their own file system', async () => {
    const homes = [memoryFs(), memoryFs(), memoryFs()];
    for (const [uid, home] of homes.entries()) await home.writeFile(`/of-${uid}`, '');
    let release = () => {};
    const bothAsked = new Promise<void>((resolve) => (release = resolve));
    const authorize = async ({ credential }: MountRequest) => {
      if (credential!.uid === 2) release();
      if (credential!.uid === 1) await bothAsked;
      return homes[credential!.uid]!;
    };
    const { server, root } = await served(memoryFs(), { authorize, insecure: true });
    const as = callersOf(server.port);
    const listings = [1, 1, 2, 1, 2].map((uid) => as({ uid, gid: uid }).names(root));
    expect((await Promise.all(listings)).flat()).toEqual(['of-1', 'of-1', 'of-2', 'of-1', 'of-2']);
  });
});

test('a connection remembers its busy users, and only so many others', async () => {
  const asked: number[] = [];
  const { client, root } = await served(memoryFs(), {
    authorize: ({ credential }) => asked.push(credential!.uid) > 0,
  });
  for (let uid = 2; uid < 300; uid++)
    await Promise.all([client.as(1).getattr(root), client.as(uid).getattr(root)]);
  await client.as(2).getattr(root);
  await client.as(299).getattr(root);
  const timesAsked = (uid: number) => asked.filter((other) => other === uid).length;
  expect([1, 2, 299].map(timesAsked)).toEqual([1, 2, 1]);
});

test.each(LOOKALIKES)(
  'a cached reply does not go to a caller with another %s',
  async (_, other) => {
    const fs = memoryFs();
    await fs.chmod('/', 0o777);
    const { server, root } = await served(fs, {
      authorize: (request) => isRoot(request) || isAlice(request),
    });
    const mkdir = NFS_V3_Descriptor.procedures.NFSPROC3_MKDIR;
    const args = mkdir.args[0].encode({ where: { dir: root, name: 'd' }, attributes: sattr() });
    const socket = await rawSocket(server.port);
    async function send(credential: any, stamp: number) {
      const cred = credential
        ? { flavor: rpc.AUTH_SYS, body: rpc.authsys_parms.encode({ ...credential, stamp }) }
        : { flavor: rpc.AUTH_NONE, body: new Uint8Array() };
      const header = { prog: mkdir.program, vers: mkdir.version, proc: mkdir.number, cred };
      return resultOf(mkdir, await socket.exchange(callBytes(7, header, args))).status;
    }
    expect([await send(ALICE, 0), await send(other, 0), await send(ALICE, 1)]).toEqual([0, 13, 0]);
  },
);

/** A server whose hook gives user 1 a new file system each time, and keeps no reference to it. */
async function servedWithFreshViews(beforeAnswer = async () => {}) {
  const fs = memoryFs();
  await fs.writeFile('/f', '', { mode: 0o666 });
  await fs.chmod('/f', 0o666);
  const views: WeakRef<object>[] = [];
  const flushed = vi.fn();
  async function authorize({ credential }: MountRequest) {
    if (credential?.uid !== 1) return true;
    await beforeAnswer();
    const view = await subtree(fs, '/');
    view.volume.flush = () => void flushed();
    views.push(new WeakRef(view.volume));
    return view;
  }
  return { fs, views, flushed, ...(await served(fs, { authorize })) };
}

test('a chosen file system that no connection remembers is flushed, and then let go', async () => {
  const { client, root, views, flushed } = await servedWithFreshViews();
  await client.as(1).write(await client.as(1).lookup(root, 'f'), 'data');
  for (let uid = 2; uid < 300; uid++) await client.as(uid).getattr(root);
  await vi.waitUntil(
    () => {
      collectGarbage();
      return views[0]!.deref() === undefined;
    },
    { timeout: 50_000 },
  );
  expect(flushed).toHaveBeenCalledTimes(1);
});

test('a file system that is chosen while the server reloads is flushed too', async () => {
  const { fs, server, client, root, flushed } = await servedWithFreshViews((): Promise<void> =>
    server.reload(fs, { port: 0 }),
  );
  await client.as(1).getattr(root);
  await server.close();
  expect(flushed).toHaveBeenCalledTimes(1);
});
