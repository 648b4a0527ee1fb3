import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdirSync, mkdtempSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { GANESHA_PORTS, ganeshaConfig } from '../support/ganesha-config.js';
import { NfsClient } from '../support/nfs-client.js';
import { ROOT, shell } from './report.js';

export const CLI = join(ROOT, 'dist/src/cli/main.js');

/** Everything that is measured lies under here, on one disk. */
export const WORK = mkdtempSync('/var/tmp/nfskit-bench-');
chmodSync(WORK, 0o755);
process.on('exit', () => shell(`rm -rf ${WORK}`));

export function folder(name: string) {
  const path = mkdtempSync(join(WORK, `${name}-`));
  chmodSync(path, 0o777);
  return path;
}

export interface Contender {
  name: string;
  process: ChildProcess;
  port: number;
  mountPort: number;
  path: string;
}

async function ready(contender: Contender) {
  for (let tries = 0; ; tries++) {
    const client = NfsClient.to(contender.mountPort, { timeoutMs: 1000 });
    if (
      await client.mount(contender.path).then(
        () => true,
        () => false,
      )
    )
      return contender;
    if (tries === 300) throw new Error(`${contender.name} did not start`);
    await sleep(100);
  }
}

export async function ganesha() {
  const path = folder('ganesha');
  mkdirSync('/run/ganesha', { recursive: true });
  shell('mkdir -p /run/rpcbind; rpcinfo -p &>/dev/null || rpcbind');
  writeFileSync(join(WORK, 'conf'), ganeshaConfig(path));
  const child = spawn('ganesha.nfsd', ['-F', '-f', join(WORK, 'conf'), '-L', join(WORK, 'log')], {
    stdio: 'ignore',
  });
  return ready({
    name: 'Ganesha',
    process: child,
    port: GANESHA_PORTS.nfs,
    mountPort: GANESHA_PORTS.mount,
    path,
  });
}

let lastPort = 12_000;

export function nfskit(name: string, ...args: string[]) {
  const port = ++lastPort;
  const flags = [
    '--port',
    `${port}`,
    '--host',
    '0.0.0.0',
    '--allow',
    '192.0.2.0/24',
    '--squash',
    'none',
  ];
  const child = spawn(process.execPath, [CLI, 'serve', ...args, ...flags], {
    stdio: ['ignore', 'ignore', 'inherit'],
  });
  return ready({ name, process: child, port, mountPort: port, path: '/' });
}

export async function stop(contenders: Contender[]) {
  await Promise.all(
    contenders.map(({ process }) => (process.kill('SIGKILL'), once(process, 'exit'))),
  );
}
