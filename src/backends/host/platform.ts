import { constants, existsSync, readlinkSync } from 'node:fs';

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
