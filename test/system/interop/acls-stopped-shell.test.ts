// The ACL probe keeps a shell with each user's ids, so that user can send the shell signals.
import { execFileSync } from 'node:child_process';
import { chmodSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as nfs from 'nfskit/generated/nfs3';
import { expect, onTestFinished, test, vi } from 'vitest';
import { diskFolder } from '../../support/lab.js';
import { NfsClient } from '../../support/nfs-client.js';
import { startServe } from '../../support/processes.js';

const STOPPER = 2000;
const OTHER = 2001;

const childrenOf = (pid: number) =>
  readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').split(' ').filter(Boolean).map(Number);

/** Serves three programs, and stops the shell that the probe has started for STOPPER. */
async function withStoppedShell() {
  const folder = diskFolder();
  chmodSync(folder, 0o755);
  for (const name of ['first', 'allowed', 'refused'])
    writeFileSync(join(folder, name), '', { mode: 0o755 });
  execFileSync('setfacl', ['-m', `u:${STOPPER}:r`, join(folder, 'refused')]);
  const server = await startServe([folder, '--port', '0']);
  const client = NfsClient.to(server.port);
  onTestFinished(() => client.transport.close?.());
  const root = await client.mount();
  const programs = {
    first: await client.lookup(root, 'first'),
    allowed: await client.lookup(root, 'allowed'),
    refused: await client.lookup(root, 'refused'),
  };
  const mayRun = async (uid: number, name: keyof typeof programs) =>
    (await client.as(uid).access(programs[name], nfs.ACCESS3_EXECUTE)) !== 0;

  expect(await mayRun(STOPPER, 'first')).toBe(true);
  const probe = childrenOf(server.child.pid!)[0]!;
  const shell = childrenOf(probe)[0]!;
  execFileSync('/bin/sh', ['-c', `kill -STOP ${shell}`], { uid: STOPPER, gid: STOPPER, cwd: '/' });
  await vi.waitUntil(() => /^State:\s+T/m.test(readFileSync(`/proc/${shell}/status`, 'utf8')));
  return { server, probe, shell, mayRun };
}

test("a stopped shell delays only its own user's checks, and grants nothing", async () => {
  const { server, probe, shell, mayRun } = await withStoppedShell();
  const order: number[] = [];
  const check = (uid: number, name: 'allowed' | 'refused') =>
    mayRun(uid, name).finally(() => order.push(uid));
  const checks = [check(STOPPER, 'refused'), check(STOPPER, 'allowed'), check(OTHER, 'allowed')];
  expect(await Promise.all(checks)).toEqual([false, true, true]);
  expect(order).toEqual([OTHER, STOPPER, STOPPER]);
  expect(childrenOf(server.child.pid!)).toEqual([probe]);
  await vi.waitUntil(() => !existsSync(`/proc/${shell}`), 60_000);
});

test('a stopped shell does not outlast the server', async () => {
  const { server, shell } = await withStoppedShell();
  server.child.kill('SIGKILL');
  await vi.waitUntil(() => !existsSync(`/proc/${shell}`), 60_000);
});
