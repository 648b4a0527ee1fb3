import type { Capabilities } from './volume.js';

/** The capabilities of a full POSIX file system. A back end overrides those that differ. */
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
