import { realpath, stat } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { codeOf, OptionError } from '../support/errors.js';
import { mountedAt, runCommand, unmountCommand } from './system.js';

/** Our mounts carry the id of their process, by which a later one can tell that they are dead. */
export const ownExportName = (): string => `/nfskit-${process.pid}`;

export function processOf(source: string | undefined): number | undefined {
  const pid = /[/\\]nfskit-(\d+)(?:[/\\]|$)/.exec(source ?? '')?.[1];
  return pid === undefined ? undefined : Number(pid);
}

/** Gives a mount point as the system will list it, once any dead mount of ours is off it. */
export async function prepareMountPoint(platform: string, given: string): Promise<string> {
  if (platform === 'win32') {
    if (!/^[a-z]:\\?$/i.test(given))
      throw new OptionError(
        `on Windows the mount point is a drive letter, such as X:, not '${given}'`,
      );
    return clear(platform, given.slice(0, 2).toUpperCase());
  }
  try {
    // The last name is not looked at before this, because a dead mount would never answer.
    const path = await clear(
      platform,
      join(await realpath(dirname(resolve(given))), basename(resolve(given))),
    );
    if (!(await stat(path)).isDirectory())
      throw new Error(`cannot mount on '${given}': it is not a folder`);
    return await clear(platform, await realpath(path));
  } catch (cause) {
    throw codeOf(cause) === 'ENOENT'
      ? new Error(`cannot mount on '${given}': there is no such folder; make it first`, { cause })
      : cause;
  }
}

async function clear(platform: string, mountPoint: string): Promise<string> {
  const pid = processOf(await mountedAt(platform, mountPoint).catch(() => undefined));
  if (pid === undefined) return mountPoint;
  if (isRunning(pid))
    throw new Error(
      `process ${pid} has mounted ${mountPoint} already; stop it, or choose another mount point`,
    );
  await runCommand(unmountCommand(platform, mountPoint, true));
  return clear(platform, mountPoint);
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === 'EPERM';
  }
}
