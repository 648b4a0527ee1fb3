import { execFile, spawnSync } from 'node:child_process';
import { readFile } from 'node:fs/promises';
import { promisify } from 'node:util';
import { codeOf } from '../support/errors.js';

/** A mount or an unmount that has not ended by now is waiting on a server that will not answer. */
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

/** Why a mount command failed, with the remedy. */
export function explainFailure(platform: string, error: unknown): string {
  const {
    stderr = '',
    stdout = '',
    killed,
  } = error as { stderr?: string; stdout?: string; killed?: boolean };
  const said = `${stderr} ${stdout}`.replace(/\s+/g, ' ').trim();
  if (
    /must be superuser|only root|not permitted|permission denied|no match for|apply fstab options/i.test(
      said,
    )
  ) {
    return platform === 'darwin'
      ? 'choose a mount point that you own, or run it with sudo'
      : 'mounting needs root; run it with sudo';
  }
  if (codeOf(error) === 'ENOENT' || /helper program|unknown filesystem|No such device/i.test(said))
    return NO_CLIENT[platform] ?? 'this machine has no NFS client';
  return killed ? `the command did not end in ${DEADLINE_MS / 1000} s` : said;
}

/** `force` is for a mount that is busy, or whose server is gone. */
export function unmountCommand(platform: string, mountPoint: string, force: boolean): string[] {
  if (platform === 'win32') return ['umount.exe', '-f', mountPoint];
  // On Linux, -c and -i keep `umount` from looking at the mount, which could hang.
  return [
    'umount',
    ...(!force ? [] : platform === 'linux' ? ['-c', '-i', '-f', '-l'] : ['-f']),
    mountPoint,
  ];
}

/** What is mounted at a place, the topmost if several are. It never touches the mount itself. */
export async function mountedAt(platform: string, mountPoint: string): Promise<string | undefined> {
  const table =
    platform === 'linux'
      ? await readFile('/proc/self/mounts', 'utf8')
      : await runCommand([platform === 'win32' ? 'mount.exe' : 'mount']);
  return parseMountTable(platform, table).findLast(({ at }) => at === mountPoint)?.source;
}

export function parseMountTable(platform: string, table: string): { source: string; at: string }[] {
  const line =
    platform === 'linux'
      ? /^(?<source>\S+) (?<at>\S+)/gm
      : platform === 'win32'
        ? /^(?<at>[A-Z]:)\s+(?<source>\S+)/gm
        : /^(?<source>.+?) on (?<at>.+) \(.*\)$/gm;
  const unescape = (text = ''): string =>
    platform === 'linux'
      ? text.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(parseInt(octal, 8)))
      : text;
  return [...table.matchAll(line)].map(({ groups }) => ({
    source: unescape(groups?.['source']),
    at: unescape(groups?.['at']),
  }));
}
