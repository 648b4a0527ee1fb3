import { constants, existsSync, readFileSync, readlinkSync } from 'node:fs';

/**
 * Linux's flag for a descriptor that refers to an object without opening it for I/O. Node has no
 * constant for it.
 */
export const O_PATH = 0o10000000;

/**
 * Flags that make `open` safe if a local program has just replaced the file: it follows no symbolic
 * link, does not block on a FIFO, and does not acquire a controlling terminal.
 */
export const O_SAFE = constants.O_NOFOLLOW | constants.O_NONBLOCK | constants.O_NOCTTY;

/**
 * Returns `/proc/PID/fd`, or undefined on a system that has no such folder. A path below it is
 * called a descriptor path here: `N/name` takes the place of `openat`, which Node lacks. The path
 * contains the pid instead of `self`, so that a child process can use it too.
 */
export function findDescriptorFolder(platform: string): string | undefined {
  if (platform !== 'linux' || !existsSync('/proc/self/fd')) return undefined;
  return `/proc/${readlinkSync('/proc/self')}/fd`;
}

/** How many descriptors this process may have open, or a low guess if the system does not say. */
export function descriptorLimit(): number {
  const limits = existsSync('/proc/self/limits') ? readFileSync('/proc/self/limits', 'latin1') : '';
  return Number(/^Max open files +(\d+)/m.exec(limits)?.[1] ?? 2048);
}

/** Returns this process's umask, or undefined if the system does not report it. */
function readUmask(): number | undefined {
  // `process.umask()` can read it only by setting it, which would race with the thread pool.
  let status: string;
  try {
    status = readFileSync('/proc/self/status', 'latin1');
  } catch {
    return undefined;
  }
  const umask = /^Umask:\s+([0-7]+)/m.exec(status)?.[1];
  return umask === undefined ? undefined : parseInt(umask, 8);
}

/** Caches this process's umask, and reads it again when a new object's mode contradicts it. */
export class Umask {
  #bits = readUmask();

  /** Whether the umask removes any bit from this mode. */
  narrows(mode: number): boolean {
    return (mode & (this.#bits ?? 0)) !== 0;
  }

  /** Whether the umask turns the mode `asked` into `given`. True if the umask is unknown. */
  explains(asked: number, given: number): boolean {
    if (this.#bits !== undefined && given !== (asked & ~this.#bits)) this.#bits = readUmask();
    return this.#bits === undefined || given === (asked & ~this.#bits);
  }
}
