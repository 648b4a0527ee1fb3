import { execFile, spawnSync } from 'node:child_process';
import { readFile } from 'node:fs/promises';
import { promisify } from 'node:util';
import { codeOf } from '../support/errors.js';

/** A command that runs longer than this is taken to be waiting for a dead server, and is killed. */
const DEADLINE_MS = 20_000;

const NO_CLIENT: Partial<Record<string, string>> = {
  linux:
    'this machine has no NFS client; install nfs-common (Debian) or nfs-utils, and use a kernel with NFS',
  win32: "this machine has no NFS client; turn on the Windows feature 'Services for NFS'",
};

const env = {
  ...process.env,
  LC_ALL: 'C',
  ...(process.platform !== 'win32' && { PATH: `${process.env['PATH']}:/usr/sbin:/sbin` }),
};

/** Runs a command with no shell. */
export async function runCommand([command = '', ...args]: readonly string[]): Promise<string> {
  return (
    await promisify(execFile)(command, args, { env, timeout: DEADLINE_MS, killSignal: 'SIGKILL' })
  ).stdout;
}

export function runCommandAtExit([command = '', ...args]: readonly string[]): void {
  spawnSync(command, args, { env, timeout: 3000, killSignal: 'SIGKILL' });
}

/** Says why a mount command failed, and what the user can do about it. */
export function explainFailure(platform: string, error: unknown): string {
  const {
    stderr = '',
    stdout = '',
    killed,
  } = error as { stderr?: string; stdout?: string; killed?: boolean };
  const output = `${stderr} ${stdout}`.replace(/\s+/g, ' ').trim();
  if (
    /must be superuser|only root|not permitted|permission denied|no match for|apply fstab options/i.test(
      output,
    )
  ) {
    return platform === 'darwin'
      ? 'choose a mount point that you own, or run it with sudo'
      : 'mounting needs root; run it with sudo';
  }
  if (
    codeOf(error) === 'ENOENT' ||
    /helper program|unknown filesystem|No such device/i.test(output)
  )
    return NO_CLIENT[platform] ?? 'this machine has no NFS client';
  return killed ? `the command did not end in ${DEADLINE_MS / 1000} s` : output;
}

/** @param force Unmount even if the mount is busy or its server is gone. */
export function unmountCommand(platform: string, mountPoint: string, force: boolean): string[] {
  if (platform === 'win32') return ['umount.exe', '-f', mountPoint];
  if (!force) return ['umount', mountPoint];
  // On Linux, -c and -i keep `umount` from accessing the mount, which could hang.
  if (platform === 'linux') return ['umount', '-c', '-i', '-f', '-l', mountPoint];
  return ['umount', '-f', mountPoint];
}

/**
 * The source of the topmost mount on a mount point. This reads only the mount table, so a stale
 * mount cannot make it hang.
 */
export async function mountedAt(platform: string, mountPoint: string): Promise<string | undefined> {
  const table =
    platform === 'linux'
      ? await readFile('/proc/self/mounts', 'utf8')
      : await runCommand([platform === 'win32' ? 'mount.exe' : 'mount']);
  return parseMountTable(platform, table).findLast(({ at }) => at === mountPoint)?.source;
}

export function parseMountTable(platform: string, table: string): { source: string; at: string }[] {
  const line = mountLinePattern(platform);
  const unescape = (text = ''): string =>
    platform === 'linux'
      ? text.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(parseInt(octal, 8)))
      : text;
  return [...table.matchAll(line)].map(({ groups }) => ({
    source: unescape(groups?.['source']),
    at: unescape(groups?.['at']),
  }));
}

function mountLinePattern(platform: string): RegExp {
  if (platform === 'linux') return /^(?<source>\S+) (?<at>\S+)/gm;
  if (platform === 'win32') return /^(?<at>[A-Z]:)\s+(?<source>\S+)/gm;
  return /^(?<source>.+?) on (?<at>.+) \(.*\)$/gm;
}
