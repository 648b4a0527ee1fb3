import { spawn, type SpawnOptions } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { ROOT } from './files.js';

export const CLI = join(ROOT, 'dist/src/cli/main.js');

/** The major version of Node that test/with-node was asked for, if it started these tests. */
export const EXPECTED_NODE = process.env['EXPECTED_NODE'];

/** Starts a process that is killed when the test ends, if it still runs. */
export function start(command: string, args: string[], options: SpawnOptions = {}) {
  const child = spawn(command, args, { ...options, stdio: ['pipe', 'pipe', 'pipe'] });
  const output = { stdout: '', stderr: '' };
  child.stdout.on('data', (chunk) => (output.stdout += chunk));
  child.stderr.on('data', (chunk) => (output.stderr += chunk));
  const exited = once(child, 'close').then(([status]) => ({
    ...output,
    status: status as number | null,
  }));
  const stop = (signal: NodeJS.Signals = 'SIGTERM') => (child.kill(signal), exited);
  onTestFinished(async () => {
    // A guest's launcher must get the chance to end the guest.
    if (child.exitCode === null && child.kill(command === 'linux-guest' ? 'SIGTERM' : 'SIGKILL'))
      await once(child, 'exit');
  });

  let isOver = false;
  void exited.then(() => (isOver = true));
  const waitFor = (pattern: RegExp, timeout = 60_000) =>
    vi.waitUntil(
      () => {
        const all = output.stdout + output.stderr;
        if (isOver && !pattern.test(all))
          throw new Error(`${command} ended without ${pattern}:\n${all}`);
        return pattern.exec(all);
      },
      { timeout, interval: 10 },
    );
  return { child, output, exited, stop, waitFor };
}

export const run = (command: string, args: string[], options?: SpawnOptions) =>
  start(command, args, options).exited;

/** Runs a shell script that must succeed, and gives what it printed. */
export async function sh(script: string, options?: SpawnOptions) {
  const { status, stdout, stderr } = await run('bash', ['-ec', script], options);
  if (status !== 0) throw new Error(`exit ${status}: ${script}\n${stdout}${stderr}`);
  return stdout;
}

export const nfskit = (args: string[], options?: SpawnOptions) =>
  run(process.execPath, [CLI, ...args], options);

/** Starts `nfskit serve`, on a free port unless the arguments name one. */
export async function startServe(args: string[], options?: SpawnOptions) {
  const server = start(process.execPath, [CLI, 'serve', '--port', '0', ...args], options);
  const [, port] = await server.waitFor(/listening on \S+:(\d+)\n/);
  return { ...server, port: Number(port) };
}
