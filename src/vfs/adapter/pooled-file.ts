import type { PathFile, PathStat } from '../path-backend.js';
import type { ObjectKey } from './path-stats.js';

/** What the `FilePool` knows about one open file. */
export interface PooledFile {
  readonly file: Promise<PathFile>;
  readonly writable: boolean;
  /** The user for whom the file was opened. */
  readonly uid: number;
  /** The calls that are using the file now. Closing waits for them. */
  readonly uses: Set<Promise<unknown>>;
  readonly idleTimer: NodeJS.Timeout;
  /**
   * Syncs the file. Only one sync runs at a time. Otherwise a second sync could report success
   * before the first one's failure had been counted as a loss.
   */
  readonly sync: () => Promise<void>;
  /** The number of writes that have completed. */
  writes: number;
  /** How many of those writes are known to be durable. */
  syncedWrites: number;
  /** The highest offset that an unsynced write has reached, or 0 if there is none. */
  unsyncedEnd: number;
  /** The file's size and mtime when it was opened or synced. Undefined after a later write. */
  stamp: string | undefined;
  /** How many calls are opening or changing the file. The stamp is unreliable while any are. */
  pendingChanges: number;
  /**
   * The range of sizes that our own writes can explain. It is set only for an untraceable file,
   * where a size outside this range is the only sign that the file has been replaced.
   */
  expectedSizes: { readonly min: number; max: number } | undefined;
  /** The key of the object that was opened. */
  key: ObjectKey;
  closing: Promise<void> | undefined;
}

export function hasUnsyncedWrites({ writes, syncedWrites }: PooledFile): boolean {
  return writes > syncedWrites;
}

/** Whether the object at an untraceable file's path has a size that our writes cannot explain. */
export function hasForeignSize({ expectedSizes }: PooledFile, { size = 0 }: PathStat): boolean {
  return expectedSizes !== undefined && (size < expectedSizes.min || size > expectedSizes.max);
}
