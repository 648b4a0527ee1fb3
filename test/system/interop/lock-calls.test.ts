// NLM and NSM call by call. Each client is on a loopback address of its own, with its own port mapper.
import { linkSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { hostFs, memoryFs, readOnly, subtree } from 'nfskit';
import * as nlm from 'nfskit/generated/nlm4';
import { SM_VERS_Descriptor } from 'nfskit/generated/nsm';
import { PMAP_VERS_Client } from 'nfskit/generated/portmap';
import { implement, serveRpc, tcpTransport, udpTransport } from 'nfskit/rpc';
import { expect, onTestFinished, test } from 'vitest';
import { tempFolder } from '../../support/files.js';
import { startRpcbind } from '../../support/lab.js';
import { cookie, lockServer, machine } from '../../support/lock-clients.js';
import { statusOf } from '../../support/nfs-client.js';
import { nfskit, sh, startServe } from '../../support/processes.js';
import { encodeCall, rawSocket, resultOf } from '../../support/raw-socket.js';

const {
  NLM4_GRANTED: GRANTED,
  NLM4_DENIED: DENIED,
  NLM4_BLOCKED: BLOCKED,
  NLM4_DENIED_GRACE_PERIOD: GRACE,
} = nlm;

test("macOS's sequence: messages on UDP, a wait, GRANTED_MSG and its result", async () => {
  const { fileIn, server } = await lockServer();
  const [file, holder, mac] = [await fileIn('/'), await machine(2), await machine(3, udpTransport)];
  await holder.lock(file, { offset: 2n ** 63n });
  await mac.calls.NLMPROC4_TEST_MSG(mac.argsOf(file));
  expect(await mac.next()).toMatchObject([
    'TEST_RES',
    { cookie, stat: { stat: DENIED, holder: { svid: 2, l_offset: 2n ** 63n, l_len: 0n } } },
  ]);
  for (let copy = 0; copy < 2; copy++) {
    await mac.calls.NLMPROC4_LOCK_MSG(mac.argsOf(file, { block: true }));
    expect(await mac.next()).toEqual(['LOCK_RES', { cookie, stat: BLOCKED }]);
  }
  expect(server.metrics().locks).toEqual({ held: 1, waiting: 1 });
  await holder.unlock(file);
  const [name, granted] = await mac.next();
  expect([name, granted.alock]).toEqual(['GRANTED_MSG', mac.argsOf(file).alock]);
  await holder.calls.NLMPROC4_GRANTED_RES({ cookie: granted.cookie, stat: DENIED });
  await mac.calls.NLMPROC4_GRANTED_RES({ cookie: granted.cookie, stat: GRANTED });
  await mac.calls.NLMPROC4_CANCEL_MSG(mac.argsOf(file, { block: true }));
  expect([await mac.next(), await holder.lock(file)]).toEqual([
    ['CANCEL_RES', { cookie, stat: DENIED }],
    DENIED,
  ]);
  await mac.calls.NLMPROC4_UNLOCK_MSG(mac.argsOf(file));
  expect([await mac.next(), await holder.lock(file)]).toEqual([
    ['UNLOCK_RES', { cookie, stat: GRANTED }],
    GRANTED,
  ]);
});

test("Windows's sequence: share modes, unmonitored locks, and FREE_ALL after a restart", async () => {
  const file = await (await lockServer()).fileIn('/');
  const [one, other] = [await machine(2), await machine(3)];
  const share = async (
    by: typeof one,
    access: any,
    mode: any,
    name: 'NLMPROC4_SHARE' | 'NLMPROC4_UNSHARE' = 'NLMPROC4_SHARE',
  ) =>
    (
      await by.calls[name]({
        cookie,
        reclaim: false,
        share: { ...by.argsOf(file).alock, access, mode },
      })
    ).stat;
  expect([
    await share(one, nlm.fsa_RW, nlm.fsm_DW),
    await share(other, nlm.fsa_W, nlm.fsm_DN),
    await share(other, nlm.fsa_R, nlm.fsm_DR),
    await share(other, nlm.fsa_R, nlm.fsm_DN),
  ]).toEqual([GRANTED, DENIED, DENIED, GRANTED]);
  expect([await one.nmLock(file), await other.nmLock(file, { block: true })]).toEqual([
    GRANTED,
    DENIED,
  ]);
  await other.calls.NLMPROC4_FREE_ALL({ name: 'pc2', state: 0 });
  expect(await other.nmLock(file)).toBe(DENIED);
  await one.calls.NLMPROC4_FREE_ALL({ name: 'PC2', state: 0 });
  expect([await other.nmLock(file), await share(other, nlm.fsa_RW, nlm.fsm_DRW)]).toEqual([
    GRANTED,
    GRANTED,
  ]);
  await share(other, 0, 0, 'NLMPROC4_UNSHARE');
  expect(await share(one, nlm.fsa_R, nlm.fsm_DN)).toBe(GRANTED);
});

test.each([
  ['is refused', () => DENIED, false],
  ['crosses a cancel', () => new Promise(() => {}), true],
])('a grant that %s goes to the next waiter', async (_name, onGranted, cancels) => {
  const file = await (await lockServer()).fileIn('/');
  const [holder, first, second] = [
    await machine(2),
    await machine(3, tcpTransport, onGranted),
    await machine(4),
  ];
  await holder.lock(file);
  for (const waiter of [first, second])
    expect(await waiter.lock(file, { block: true })).toBe(BLOCKED);
  await holder.unlock(file);
  expect((await first.next())[0]).toBe('GRANTED');
  if (cancels)
    expect([second.heard, await first.cancel(file, { block: true })]).toEqual([[], GRANTED]);
  expect([(await second.next())[0], await first.lock(file)]).toEqual(['GRANTED', DENIED]);
});

test('a late copy of an UNLOCK does not free the lock that followed it', async () => {
  const file = await (await lockServer()).fileIn('/');
  const [one, other, { procedures }] = [
    await machine(2),
    await machine(3),
    nlm.NLM4_VERS_Descriptor,
  ];
  const { exchange } = await rawSocket(2049, { localAddress: '127.0.0.2' });
  const unlock = encodeCall(7, procedures.NLMPROC4_UNLOCK, one.argsOf(file));
  await exchange(unlock);
  await one.lock(file);
  expect([
    resultOf(procedures.NLMPROC4_UNLOCK, await exchange(unlock)).stat,
    await other.lock(file),
  ]).toEqual([GRANTED, DENIED]);
});

test('a lock belongs to the file, by whichever name or export, and can be given up when that is gone', async () => {
  const folder = tempFolder();
  mkdirSync(`${folder}/d`);
  writeFileSync(`${folder}/d/f`, '');
  linkSync(`${folder}/d/f`, `${folder}/f`);
  const exports = {
    '/a': hostFs(folder),
    '/b': hostFs(`${folder}/d`),
    '/c': subtree(hostFs(folder), '/d'),
    '/other': memoryFs(),
  };
  const { fileIn, nfs, server } = await lockServer(
    Object.entries(exports).map(([name, fs]) => ({ name, fs })),
  );
  const [one, other, held] = [await machine(2), await machine(3), await fileIn('/c')];
  await one.lock(held);
  const verdicts = [];
  for (const name of Object.keys(exports)) verdicts.push(await other.lock(await fileIn(name)));
  expect(verdicts).toEqual([DENIED, DENIED, DENIED, GRANTED]);
  await nfs.remove(await nfs.mount('/c'), 'f');
  expect([await one.unlock(held), server.listLocks().map(({ exportName }) => exportName)]).toEqual([
    GRANTED,
    ['/other'],
  ]);
});

test('admission, permissions and limits are checked, and a store that others share takes no locks', async () => {
  const [fs, shared] = [memoryFs(), memoryFs()];
  Object.assign(shared.volume, { capabilities: { ...shared.volume.capabilities, shared: true } });
  const { fileIn, nfs, logged } = await lockServer(
    [
      { name: '/', fs },
      { name: '/ro', fs: readOnly(fs) },
      { name: '/shared', fs: shared },
    ],
    { limits: { maxLocksPerClient: 2, maxWaitersPerClient: 1 } },
  );
  const [file, one, other] = [await fileIn('/'), await machine(2), await machine(3)];
  expect(
    (await one.calls.NLMPROC4_LOCK(one.argsOf(file), { credential: { uid: 5, gid: 5 } })).stat,
  ).toBe(nlm.NLM4_FAILED);
  expect([
    await one.lock(await nfs.lookup(await nfs.mount('/ro'), 'f')),
    await one.lock({ data: cookie }),
    await one.lock(await fileIn('/shared')),
  ]).toEqual([nlm.NLM4_ROFS, nlm.NLM4_STALE_FH, nlm.NLM4_DENIED_NOLOCKS]);
  expect(logged).toEqual([expect.stringContaining('mount that with nolock')]);
  const each = async (by: typeof one, block: boolean) => [
    await by.lock(file, { length: 1n, block }),
    await by.lock(file, { offset: 2n, length: 1n, block }),
    await by.lock(file, { offset: 4n }),
  ];
  expect([await each(one, false), await each(other, true)]).toEqual([
    [GRANTED, GRANTED, nlm.NLM4_DENIED_NOLOCKS],
    [BLOCKED, nlm.NLM4_DENIED_NOLOCKS, GRANTED],
  ]);
  const stranger = new nlm.NLM4_VERS_Client(udpTransport({ port: 2049, privilegedPort: false }));
  expect(await statusOf(stranger.NLMPROC4_LOCK(one.argsOf(file)))).toBe('AUTH_ERROR');
});

test("a client's notice frees its locks, but not from another address, and not those taken since", async () => {
  const file = await (await lockServer()).fileIn('/');
  const [one, other] = [await machine(2), await machine(3)];
  await one.lock(file);
  await other.monitor.SM_NOTIFY({ mon_name: 'pc2', state: 5 });
  await one.monitor.SM_NOTIFY({ mon_name: 'pc2', state: 3 });
  expect(await other.lock(file)).toBe(DENIED);
  await one.monitor.SM_NOTIFY({ mon_name: 'pc2.example.org', state: 5 });
  expect(await other.lock(file)).toBe(GRANTED);
});

test('after a restart holders are notified, only they may reclaim, and with none there is no grace', async () => {
  const [exports, stateDir] = [[{ name: '/', fs: hostFs(tempFolder()) }], tempFolder()];
  const restart = () => lockServer(exports, { stateDir, limits: { lockGraceMs: 1500 } });
  let { server, fileIn } = await restart();
  const [file, one, other] = [await fileIn('/'), await machine(2), await machine(3)];
  await one.lock(file);
  // This is format 1, which every later version must read.
  expect(JSON.parse(readFileSync(join(stateDir, 'locks.json'), 'utf8'))).toEqual({
    format: 1,
    state: 1,
    clients: [{ address: '127.0.0.2', name: 'pc2', localAddress: '127.0.0.1' }],
  });
  ({ server, fileIn } = await server.close().then(restart));
  expect(await one.next()).toEqual(['SM_NOTIFY', { mon_name: '127.0.0.1', state: 3 }]);
  expect([
    await other.lock(file),
    await other.lock(file, { reclaim: true }),
    await one.lock(file, { reclaim: true }),
  ]).toEqual([GRACE, DENIED, GRANTED]);
  await expect.poll(() => other.lock(file), { timeout: 5000 }).toBe(DENIED);
  await one.unlock(file);
  await server.close().then(restart);
  expect(await other.lock(await fileIn('/'))).toBe(GRANTED);
});

test.each([
  ['{"format":2}', /newer/],
  ['{', /cannot read .*locks.json/],
])('the state %s is refused, and left as it is', async (text, reason) => {
  const stateDir = tempFolder();
  writeFileSync(join(stateDir, 'locks.json'), text);
  await expect(lockServer(undefined, { stateDir })).rejects.toThrow(reason);
  expect(readFileSync(join(stateDir, 'locks.json'), 'utf8')).toBe(text);
});

test("an operator lists locks, and frees a dead client's", async () => {
  const file = await (await lockServer()).fileIn('/');
  await (await machine(2)).lock(file, { offset: 5n, length: 10n });
  expect((await nfskit(['locks'])).stdout).toMatch(
    /^127.0.0.2 \(pc2, pid 2\) exclusive \/ file \d+ bytes 5-14\n$/,
  );
  expect((await nfskit(['locks', '--free', '127.0.0.2'])).stdout).toBe('locks freed: 1\n');
  expect(JSON.parse((await nfskit(['locks', '--json'])).stdout)).toEqual([]);
});

test("the system's own status monitor is not displaced, and the printed lines say nolock", async () => {
  await startRpcbind();
  const statd = await serveRpc(
    [implement(SM_VERS_Descriptor, { SM_STAT: () => ({ res_stat: 0, state: 1 }), SM_NOTIFY() {} })],
    { portmap: true },
  );
  onTestFinished(() => statd.close());
  const { stdout, stderr } = await (
    await startServe(['memory:', '--portmap', '--host', '0.0.0.0', '--allow', '192.0.2.0/24'])
  ).stop();
  expect([stdout.match(/mount -t.*nolock/g)?.length, stderr]).toEqual([
    2,
    expect.stringContaining('locks are off'),
  ]);
  expect(await sh('rpcinfo -p')).toMatch(new RegExp(`100024 +1 +tcp +${statd.port}`));
});

test('being displaced is logged with the remedy', async () => {
  const { logged } = await lockServer();
  await new PMAP_VERS_Client(tcpTransport({ port: 111 })).PMAPPROC_UNSET({
    prog: nlm.NLM_PROG,
    vers: 4,
    prot: 0,
    port: 0,
  });
  await expect
    .poll(() => logged, { timeout: 10_000 })
    .toEqual([expect.stringContaining('only with nolock')]);
});
