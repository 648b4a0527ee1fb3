import { realpath, stat } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { codeOf, OptionError } from '../support/errors.js';
import { mountedAt, runCommand, unmountCommand } from './system.js';

/**
 * The export name of a mount holds the id of the process that serves it. A later process reads the
 * id from the mount table, to tell whether the mount was left by a server that has died.
 */
export const ownExportName = (): string => `/nfskit-${process.pid}`;

/** The process id in a mount's source, such as `127.0.0.1:/nfskit-42`, if nfskit made the mount. */
export function processOf(source: string | undefined): number | undefined {
  const pid = /[/\\]nfskit-(\d+)(?:[/\\]|$)/.exec(source ?? '')?.[1];
  return pid === undefined ? undefined : Number(pid);
}

/**
 * Checks a mount point, and unmounts any stale nfskit mount from it.
 * @returns The mount point as the system's mount table will list it.
 */
export async function prepareMountPoint(platform: string, given: string): Promise<string> {
  if (platform === 'win32') {
    if (!/^[a-z]:\\?$/i.test(given))
      throw new OptionError(
        `on Windows the mount point is a drive letter, such as X:, not '${given}'`,
      );
    return removeStaleMounts(platform, given.slice(0, 2).toUpperCase());
  }
  try {
    // Resolve only the parent until stale mounts are gone: a stat of a stale mount would hang.
    const absolute = resolve(given);
    const path = join(await realpath(dirname(absolute)), basename(absolute));
    await removeStaleMounts(platform, path);
    if (!(await stat(path)).isDirectory())
      throw new Error(`cannot mount on '${given}': it is not a folder`);
    return await removeStaleMounts(platform, await realpath(path));
  } catch (cause) {
    throw codeOf(cause) === 'ENOENT'
      ? new Error(`cannot mount on '${given}': there is no such folder; make it first`, { cause })
      : cause;
  }
}

async function removeStaleMounts(platform: string, mountPoint: string): Promise<string> {
  const pid = processOf(await mountedAt(platform, mountPoint).catch(() => undefined));
  if (pid === undefined) return mountPoint;
  if (isRunning(pid))
    throw new Error(
      `process ${pid} has mounted ${mountPoint} already; stop it, or choose another mount point`,
    );
  await runCommand(unmountCommand(platform, mountPoint, true));
  return removeStaleMounts(platform, mountPoint);
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === 'EPERM';
  }
}
