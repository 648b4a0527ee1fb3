// Keeps two processes from using one folder. The kernel holds the lock, so it ends with the process,
// also after SIGKILL, and it holds between containers. Node has no `flock`, so each system needs a
// way of its own.
import { spawnSync } from 'node:child_process';
import { closeSync, constants, openSync } from 'node:fs';
import { join } from 'node:path';
import { codeOf } from './errors.js';

/** The flag of `open` that takes an exclusive lock: O_EXLOCK, and libuv's UV_FS_O_EXLOCK. */
const LOCKING_FLAGS: Partial<Record<NodeJS.Platform, number>> = {
  darwin: 0x20 | constants.O_NONBLOCK,
  freebsd: 0x20 | constants.O_NONBLOCK,
  netbsd: 0x20 | constants.O_NONBLOCK,
  openbsd: 0x20 | constants.O_NONBLOCK,
  win32: 0x10000000,
};

/** Returns the function that unlocks the folder, or undefined if it is locked already. */
export function lockFolder(folder: string): (() => void) | undefined {
  const flag = LOCKING_FLAGS[process.platform];
  let fd: number;
  try {
    fd = openSync(join(folder, 'lock'), constants.O_RDWR | constants.O_CREAT | (flag ?? 0), 0o600);
  } catch (error) {
    if (codeOf(error) === 'EAGAIN' || codeOf(error) === 'EBUSY') return undefined;
    throw error;
  }
  let isLocked = false;
  try {
    isLocked = flag !== undefined || flock(fd);
  } finally {
    if (!isLocked) closeSync(fd);
  }
  return isLocked ? () => closeSync(fd) : undefined;
}

/** The child locks the open file that it shares with us, so the lock outlives the child. */
function flock(fd: number): boolean {
  const { status, error, stderr } = spawnSync('flock', ['-n', '3'], {
    stdio: ['ignore', 'ignore', 'pipe', fd],
    env: { PATH: `/usr/bin:/bin:${process.env['PATH'] ?? ''}` },
    encoding: 'utf8',
  });
  if (error) throw new Error(`locking it needs the program flock (util-linux): ${error.message}`);
  if (status === 0) return true;
  if (status === 1 && stderr === '') return false;
  throw new Error(`it cannot be locked: ${stderr.trim()}`);
}
