import { MIB } from '../../support/bytes.js';
import { withDefaults } from '../../support/settings.js';
import { toFileSystem, type Backend } from '../../vfs/adapter/index.js';
import { FileSystem } from '../../vfs/file-system.js';
import { CachingVolume } from './volume.js';

/** The options of {@link cached}. */
export interface CacheOptions {
  /**
   * How long an entry stays valid, in milliseconds. A change that is made directly in the back end
   * can go unseen for this long. Default: 60,000.
   */
  readonly ttlMs?: number | undefined;
  /** The most memory that the whole cache may use, in bytes. Default: 64 MiB. */
  readonly maxBytes?: number | undefined;
}

/**
 * Wraps a back end in a cache of attributes, lookups, directory listings and file data, with
 * read-ahead for sequential readers. Changes that are made through the cache are seen at once.
 *
 * All users share the cache, so do not use it for a back end that gives different users different
 * answers.
 */
export function cached(backend: Backend, options: CacheOptions = {}): FileSystem {
  const { ttlMs, maxBytes } = withDefaults({ ttlMs: 60_000, maxBytes: 64 * MIB }, options);
  return new FileSystem(new CachingVolume(toFileSystem(backend).volume, ttlMs, maxBytes));
}
