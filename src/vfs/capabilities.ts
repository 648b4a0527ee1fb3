import type { Capabilities } from './volume.js';

/** What a complete POSIX file system can do. */
export const POSIX_CAPABILITIES: Capabilities = {
  writable: true,
  rename: true,
  symlinks: true,
  hardLinks: true,
  specialFiles: true,
  attributes: true,
  soleUser: undefined,
  volatile: false,
  buffersWrites: false,
  shared: false,
  caseInsensitive: false,
  timePrecisionNs: 1,
  maxNameBytes: 255,
  maxLinks: 65000,
};
