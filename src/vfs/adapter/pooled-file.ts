import { OpenFile } from '../open-file.js';
import type { OpenMode, PathFile, PathStat } from '../path-backend.js';
import type { Caller } from '../volume.js';
import type { PathNode } from './nodes.js';
import type { ObjectKey } from './path-stats.js';

export interface OpenedFile {
  readonly file: PathFile;
  /** The `stat` of the path just before the file was opened. */
  readonly stat: PathStat;
  /**
   * True if the file is open for writing and the back end has no way to identify it. If another
   * program replaced the file, writes could then go to the old file unnoticed.
   */
  readonly isUntraceable: boolean;
}

/** The operations that the pool needs from the back end. */
export interface FileSource {
  open(node: PathNode, mode: OpenMode, caller: Caller): Promise<OpenedFile>;
  stat(node: PathNode, caller: Caller): Promise<PathStat | undefined>;
  keyOf(stat: PathStat): ObjectKey;
  statOpen(file: PathFile): Promise<PathStat | undefined> | undefined;
}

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
  /** True if closing takes so long that the file no longer counts against `maxOpenFiles`. */
  isOverdue?: boolean;
  /** Why a sync failed. The file is never synced again, or refused changes could happen later. */
  failure?: { readonly error: unknown };
  /** The `stat` from when the file was opened, until its size has been doubted once. */
  uncheckedStat?: PathStat | undefined;
  /** For a file of another volume: whether that volume has lost writes to it since the last call. */
  hasNewLosses?: (() => boolean) | undefined;
}

export function watchLosses(file: PathFile): PooledFile['hasNewLosses'] {
  if (!(file instanceof OpenFile)) return undefined;
  let seen = file.losses;
  return () => {
    const before = seen;
    seen = file.losses;
    return seen !== before;
  };
}

/** Waits for the calls that use a file, and closes it. It fails only if writes may have been lost. */
export async function syncAndClose(entry: PooledFile): Promise<void> {
  clearTimeout(entry.idleTimer);
  await Promise.allSettled([entry.file, ...entry.uses]);
  const file = await entry.file.catch(() => undefined);
  const isDirty = hasUnsyncedWrites(entry);
  try {
    try {
      if (entry.failure) throw entry.failure.error;
      if (isDirty) await file?.sync?.();
    } finally {
      await file?.close?.();
    }
  } catch (error) {
    if (isDirty) throw error;
  }
}

/**
 * Returns the `fstat` of a file that is open for writing and not in use. `isCurrent` tells whether
 * the file is still unused and has not been written since.
 */
export async function statIfIdle(
  entry: PooledFile,
  source: FileSource,
): Promise<{ stat: PathStat; isCurrent(): boolean } | undefined> {
  const { writes } = entry;
  const isCurrent = (): boolean =>
    entry.uses.size === 0 && entry.writes === writes && !entry.closing;
  if (!entry.writable || !isCurrent()) return undefined;
  const file = await entry.file.catch(() => undefined);
  const stat = file && (await source.statOpen(file));
  return stat && { stat, isCurrent };
}

export function hasUnsyncedWrites({ writes, syncedWrites }: PooledFile): boolean {
  return writes > syncedWrites;
}

/** Whether the object at an untraceable file's path has a size that our writes cannot explain. */
export function hasForeignSize({ expectedSizes }: PooledFile, { size = 0 }: PathStat): boolean {
  return expectedSizes !== undefined && (size < expectedSizes.min || size > expectedSizes.max);
}
