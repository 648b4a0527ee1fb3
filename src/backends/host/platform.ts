import { constants, existsSync, readFileSync, readlinkSync } from 'node:fs';

/** Linux's flag for a descriptor that only marks an object, and opens nothing. Node lacks its name. */
export const O_PATH = 0o10000000;

/** Never through a link, and never waiting on a FIFO or taking a terminal that was swapped in. */
export const O_SAFE = constants.O_NOFOLLOW | constants.O_NONBLOCK | constants.O_NOCTTY;

/**
 * The folder through which this process's descriptors can be used as paths, where there is one.
 * There, `N/name` stands in for `openat`. It has our number for `self`, so a child can use it too.
 */
export function findDescriptorFolder(platform: string): string | undefined {
  if (platform !== 'linux' || !existsSync('/proc/self/fd')) return undefined;
  return `/proc/${readlinkSync('/proc/self')}/fd`;
}

/** How many descriptors this process may have open. A safe guess where the system does not tell. */
export function descriptorLimit(): number {
  const limits = existsSync('/proc/self/limits') ? readFileSync('/proc/self/limits', 'latin1') : '';
  return Number(/^Max open files +(\d+)/m.exec(limits)?.[1] ?? 2048);
}

/** This process's umask, where the system tells. */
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

/** Remembers this process's umask, and reads it again when a new object's mode does not fit it. */
export class Umask {
  #bits = readUmask();

  narrows(mode: number): boolean {
    return (mode & (this.#bits ?? 0)) !== 0;
  }

  /** Whether it turns one mode into another. True where the system does not tell. */
  explains(asked: number, given: number): boolean {
    if (this.#bits !== undefined && given !== (asked & ~this.#bits)) this.#bits = readUmask();
    return this.#bits === undefined || given === (asked & ~this.#bits);
  }
}
