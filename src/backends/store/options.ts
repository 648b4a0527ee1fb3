import { withDefaults } from '../../support/settings.js';
import type { Backend } from '../../vfs/adapter/index.js';

/** The options of `sqliteFs` and `postgresFs`. */
export interface StoreOptions {
  /**
   * Where a new store keeps the contents of its files: a folder's path, `s3://BUCKET/PREFIX`, or
   * any back end. The store records a path or a URL, but a back end must be passed each time the
   * store is opened. Default: in the database.
   */
  readonly content?: string | Backend | undefined;
  /** The name of a snapshot to open, read-only, instead of the present files. Default: none. */
  readonly snapshot?: string | undefined;
  /**
   * Whether to create the store if it does not exist. A store is never created when `snapshot` is
   * given. Default: true.
   */
  readonly create?: boolean | undefined;
  /**
   * How long a call waits for a database or an S3 bucket that is busy or unreachable, in
   * milliseconds. Default: 20,000.
   */
  readonly timeoutMs?: number | undefined;
  /**
   * How many inodes to cache in memory. The same number of names is cached too. Only SQLite stores
   * have this cache. Default: 50,000.
   */
  readonly maxCachedInodes?: number | undefined;
}

export const storeLimits = (
  options: StoreOptions,
): { timeoutMs: number; maxCachedInodes: number } =>
  withDefaults({ timeoutMs: 20_000, maxCachedInodes: 50_000 }, options);

export const mayCreate = ({ create, snapshot }: StoreOptions): boolean =>
  snapshot === undefined && (create ?? true);
