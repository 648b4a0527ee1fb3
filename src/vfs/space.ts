import type { StatsFs } from 'node:fs';
import type { Space } from './volume.js';

/**
 * The space reported for a back end that does not know its own. It is 1 TiB instead of 0, because
 * some clients refuse to write when they see no free space.
 */
export const UNKNOWN_SPACE: Space = {
  totalBytes: 2 ** 40,
  freeBytes: 2 ** 40,
  availableBytes: 2 ** 40,
  totalFiles: 0,
  freeFiles: 0,
};

export function spaceOf({ bsize, blocks, bfree, bavail, files, ffree }: StatsFs): Space {
  return {
    totalBytes: blocks * bsize,
    freeBytes: bfree * bsize,
    availableBytes: bavail * bsize,
    totalFiles: files,
    freeFiles: ffree,
  };
}
