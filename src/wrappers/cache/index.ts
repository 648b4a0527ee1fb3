import { MIB } from '../../support/bytes.js';
import { withDefaults } from '../../support/settings.js';
import { toFileSystem, type Backend } from '../../vfs/adapter/index.js';
import { FileSystem } from '../../vfs/file-system.js';
import { CachingVolume } from './volume.js';

/** For `cached`. */
export interface CacheOptions {
  /** How long a change made behind the cache's back may go unseen. Default: 60,000. */
  readonly ttlMs?: number | undefined;
  /** For all that is cached together. Default: 64 MiB. */
  readonly maxBytes?: number | undefined;
}

/**
 * Caches a back end's attributes, names, listings and data, and reads ahead. All callers share
 * what is cached, so it does not suit a back end that answers them differently.
 */
export function cached(backend: Backend, options: CacheOptions = {}): FileSystem {
  const { ttlMs, maxBytes } = withDefaults({ ttlMs: 60_000, maxBytes: 64 * MIB }, options);
  return new FileSystem(new CachingVolume(toFileSystem(backend).volume, ttlMs, maxBytes));
}
