// For tests that run inside test/system/kernel/netlab, where every port is free.
import { execFileSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { vi } from 'vitest';
import { ROOT, tempFolder } from './files.js';
import { GANESHA_PORTS, ganeshaConfig } from './ganesha-config.js';
import { NfsClient } from './nfs-client.js';
import { run, start, startServe } from './processes.js';

if (process.env['NETLAB'] !== 'ready') throw new Error('run these tests with: make test-system');
process.env['PATH'] += `:${join(ROOT, 'test/system/kernel')}:/usr/sbin:/sbin`;

export const HOST = process.env['NFS_HOST']!;
export const OPEN_TO_GUESTS = ['--host', HOST, '--allow', '192.0.2.0/24', '--squash', 'none'];
export const LAB_OPTIONS = { host: HOST, allow: ['192.0.2.0/24'], squash: 'none' } as const;

/** On a real disk, and where a guest can see it. */
export const diskFolder = () => tempFolder('/var/tmp');

export const serveToGuests = (...args: string[]) => startServe([...OPEN_TO_GUESTS, ...args]);

export const mountLine = (port: number, path = '/', more = 'nolock') =>
  `mount -t nfs -o vers=3,tcp,port=${port},mountport=${port},${more} ${HOST}:${path} /mnt`;

/** Boots Linux, and runs a script in it that stops at the first failure. */
export const startGuest = (script: string, id = 2, timeoutSeconds = 280) =>
  start('linux-guest', ['--id', `${id}`, `set -e\n${script}`], {
    env: { ...process.env, GUEST_TIMEOUT: `${timeoutSeconds}` },
  });

/** What the script printed. It must succeed. */
export async function guest(script: string, id?: number) {
  const { status, stdout, stderr } = await startGuest(script, id).exited;
  if (status !== 0) throw new Error(`the guest exited with ${status}:\n${stdout}${stderr}`);
  return stdout;
}

/** The lines of `everyday` that are not "ok". */
export async function everyday(port: number, path = '/') {
  const lines = await guest(`${mountLine(port, path)}\neveryday /mnt || true`);
  return lines
    .trim()
    .split('\n')
    .filter((line) => !line.startsWith('ok'));
}

export async function startRpcbind() {
  mkdirSync('/run/rpcbind', { recursive: true });
  const rpcbind = start('rpcbind', ['-f']);
  await vi.waitUntil(async () => (await run('rpcinfo', ['-p', '127.0.0.1'])).status === 0, 10_000);
  return rpcbind;
}

/** NFS-Ganesha on a folder, which is also the export's name. It needs a port mapper. */
export async function startGanesha(folder: string) {
  const work = tempFolder();
  mkdirSync('/run/ganesha', { recursive: true });
  writeFileSync(join(work, 'conf'), ganeshaConfig(folder));
  const ganesha = start('ganesha.nfsd', [
    '-F',
    '-f',
    join(work, 'conf'),
    '-L',
    join(work, 'log'),
    '-p',
    join(work, 'pid'),
  ]);
  await vi.waitFor(() => NfsClient.to(GANESHA_PORTS.mount, { timeoutMs: 1000 }).mount(folder), {
    timeout: 30_000,
    interval: 100,
  });
  await vi.waitFor(
    () => execFileSync('rpcinfo', ['-t', '127.0.0.1', 'mountd', '3'], { stdio: 'ignore' }),
    10_000,
  );
  return ganesha;
}
