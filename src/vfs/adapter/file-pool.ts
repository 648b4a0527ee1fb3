import { coalesce } from '../../support/coalesce.js';
import { codeOf } from '../../support/errors.js';
import type { OpenMode, PathFile, PathStat } from '../path-backend.js';
import type { Caller } from '../volume.js';
import type { PathNode } from './nodes.js';
import { looksAlike, stampOf, type ObjectKey } from './path-stats.js';
import { hasForeignSize, hasUnsyncedWrites, type PooledFile } from './pooled-file.js';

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

export interface PoolLimits {
  readonly maxOpenFiles: number;
  readonly idleMs: number;
}

/** Keeps files open between calls, since NFS has no open and no close. */
export class FilePool {
  /** Counts the failures to sync or close a file that had unsynced writes. */
  losses = 0;
  /** The open files, with the least recently used first. */
  readonly #entries = new Map<PathNode, PooledFile>();

  constructor(
    private readonly source: FileSource,
    private readonly limits: PoolLimits,
  ) {}

  /** Runs `act` on a node's file, opening the file first if necessary. */
  use<T>(
    node: PathNode,
    mode: OpenMode,
    caller: Caller,
    act: (file: PathFile) => Promise<T>,
  ): Promise<T> {
    return this.#use(node, mode, caller, async (entry) => act(await entry.file));
  }

  /**
   * Works like {@link use}, for a write or a truncation.
   * @param end The offset at which the written data ends, or 0 for a truncation.
   */
  change(
    node: PathNode,
    end: number,
    caller: Caller,
    act: (file: PathFile) => Promise<unknown>,
  ): Promise<void> {
    return this.#use(node, 'write', caller, async (entry) => {
      entry.pendingChanges++;
      try {
        const file = await entry.file;
        if (entry.expectedSizes) entry.expectedSizes.max = Math.max(entry.expectedSizes.max, end);
        await act(file);
        entry.writes++;
        entry.unsyncedEnd = Math.max(entry.unsyncedEnd, end);
      } finally {
        entry.stamp = undefined;
        entry.pendingChanges--;
      }
    });
  }

  /**
   * Returns the offset at which a file's unsynced writes end. The file is at least this large, even
   * if the back end's `stat` does not show those writes yet.
   */
  unsyncedEnd(node: PathNode): number {
    return this.#entries.get(node)?.unsyncedEnd ?? 0;
  }

  /**
   * Compares a fresh stamp with that of the open file. If another program has changed the file, it
   * is closed, so that the next read sees the change.
   */
  observe(node: PathNode, stamp: string): void {
    const entry = this.#entries.get(node);
    if (!entry || entry.pendingChanges > 0 || this.isDirty(node)) return;
    if (stamp !== entry.stamp) void this.#closeQuietly(node);
  }

  /**
   * Closes a node's file if another object has replaced it at its path, and returns whether it did.
   * Unlike {@link observe}, this also works while the file has unsynced writes.
   * @param pendingStat A `stat` of the path that the caller has just started.
   */
  async closeIfReplaced(
    node: PathNode,
    pendingStat: Promise<PathStat | undefined>,
  ): Promise<boolean> {
    const entry = this.#entries.get(node);
    const [atPath, opened] = await Promise.all([pendingStat, entry && this.#statIfIdle(entry)]);
    if (!entry || !atPath || this.#entries.get(node) !== entry) return false;
    const isReplaced =
      entry.key === undefined
        ? hasForeignSize(entry, atPath) || (opened?.isCurrent() && !looksAlike(opened.stat, atPath))
        : entry.key !== this.source.keyOf(atPath);
    if (!isReplaced) return false;
    await this.#closeQuietly(node);
    return true;
  }

  isDirty(node: PathNode): boolean {
    const entry = this.#entries.get(node);
    return entry !== undefined && hasUnsyncedWrites(entry);
  }

  /** Makes a file's completed writes durable. */
  async sync(node: PathNode): Promise<void> {
    const entry = this.#entries.get(node);
    if (!entry || entry.writes === entry.syncedWrites) return;
    const file = await entry.file;
    if (entry.closing) await entry.closing;
    else if (!file.sync) await this.close(node);
    else await this.#track(entry, entry.sync());
    // An untraceable file may have been replaced during our writes. Close it, so that the next use
    // opens whatever is at its path now.
    if (entry.expectedSizes && this.#entries.get(node) === entry && !this.isDirty(node))
      await this.#closeQuietly(node);
  }

  /** Syncs and closes a node's file, if it is open. */
  async close(node: PathNode): Promise<void> {
    const entry = this.#entries.get(node);
    if (!entry) return;
    entry.closing ??= this.#close(entry).finally(() => this.#entries.delete(node));
    await entry.closing;
  }

  /** Syncs and closes every open file at or below `top`, or all files if `top` is undefined. */
  async closeWithin(top: PathNode | undefined): Promise<void> {
    const nodes = [...this.#entries.keys()].filter((node) => !top || node.isWithin(top));
    const results = await Promise.allSettled(nodes.map((node) => this.close(node)));
    for (const result of results) if (result.status === 'rejected') throw result.reason;
  }

  /**
   * Returns the `fstat` of a file that is open for writing and not in use. `isCurrent` tells
   * whether the file is still unused and has not been written since.
   */
  async #statIfIdle(
    entry: PooledFile,
  ): Promise<{ stat: PathStat; isCurrent(): boolean } | undefined> {
    const { writes } = entry;
    const isCurrent = (): boolean =>
      entry.uses.size === 0 && entry.writes === writes && !entry.closing;
    if (!entry.writable || !isCurrent()) return undefined;
    const file = await entry.file.catch(() => undefined);
    const stat = file && (await this.source.statOpen(file));
    return stat && { stat, isCurrent };
  }

  async #use<T>(
    node: PathNode,
    mode: OpenMode,
    caller: Caller,
    act: (entry: PooledFile) => Promise<T>,
  ): Promise<T> {
    for (let isNewlyOpened = false; ;) {
      const entry = this.#entries.get(node);
      // Users do not share an open file, because a back end may show each user different contents.
      if (
        entry &&
        !entry.closing &&
        entry.uid === caller.uid &&
        (entry.writable || mode === 'read')
      ) {
        this.#entries.delete(node);
        this.#entries.set(node, entry);
        try {
          return await this.#track(entry, act(entry));
        } catch (error) {
          // The file that the pool kept open no longer exists. A new file may have the same path
          // and id by now, so open the path again, but only once.
          if (codeOf(error) !== 'ESTALE' || isNewlyOpened) throw error;
          if (this.#entries.get(node) === entry) await this.#closeQuietly(node);
          isNewlyOpened = true;
        }
      } else if (entry) {
        await this.#closeQuietly(node);
      } else if (this.#entries.size >= this.limits.maxOpenFiles) {
        const [leastRecentlyUsed = node] = this.#entries.keys();
        await this.#closeQuietly(leastRecentlyUsed);
      } else {
        this.#open(node, mode, caller);
        isNewlyOpened = true;
      }
    }
  }

  #open(node: PathNode, mode: OpenMode, caller: Caller): void {
    const file = this.source.open(node, mode, caller).then((opened) => {
      entry.key = this.source.keyOf(opened.stat);
      entry.stamp = stampOf(opened.stat);
      entry.pendingChanges--;
      const { size = 0 } = opened.stat;
      if (opened.isUntraceable) entry.expectedSizes = { min: size, max: size };
      return opened.file;
    });
    const idleTimer = setTimeout(() => {
      if (entry.uses.size === 0) void this.#closeQuietly(node);
    }, this.limits.idleMs);
    // The timer of a writable file keeps the process running until its writes have been stored.
    if (mode === 'read') idleTimer.unref();
    const entry: PooledFile = {
      file,
      writable: mode !== 'read',
      uid: caller.uid,
      uses: new Set(),
      idleTimer,
      sync: coalesce(() => this.#sync(entry, () => this.source.stat(node, caller))),
      writes: 0,
      syncedWrites: 0,
      unsyncedEnd: 0,
      stamp: undefined,
      pendingChanges: 1,
      expectedSizes: undefined,
      key: undefined,
      closing: undefined,
    };
    this.#entries.set(node, entry);
    file.catch(() => this.#closeQuietly(node));
  }

  async #sync(entry: PooledFile, statPath: () => Promise<PathStat | undefined>): Promise<void> {
    const { writes } = entry;
    if (writes === entry.syncedWrites) return;
    try {
      await (await entry.file).sync?.();
    } catch (error) {
      this.losses++;
      throw error;
    }
    // Take the stamp right away, because a later `stat` could mistake another program's change for
    // ours. If this `stat` fails, the file has no stamp and will be opened again.
    const needsStamp = entry.writes === writes && !entry.expectedSizes;
    const stat = needsStamp ? await statPath().catch(() => undefined) : undefined;
    entry.syncedWrites = writes;
    if (entry.writes !== writes) return;
    entry.unsyncedEnd = 0;
    entry.stamp = stat && stampOf(stat);
  }

  /** Records a call that is using the file, so that the file is not closed before the call ends. */
  async #track<T>(entry: PooledFile, use: Promise<T>): Promise<T> {
    entry.uses.add(use);
    try {
      return await use;
    } finally {
      entry.uses.delete(use);
      if (!entry.closing) entry.idleTimer.refresh();
    }
  }

  async #close(entry: PooledFile): Promise<void> {
    clearTimeout(entry.idleTimer);
    await Promise.allSettled([entry.file, ...entry.uses]);
    const file = await entry.file.catch(() => undefined);
    const isDirty = hasUnsyncedWrites(entry);
    try {
      try {
        if (isDirty) await file?.sync?.();
      } finally {
        await file?.close?.();
      }
    } catch (error) {
      if (!isDirty) return;
      this.losses++;
      throw error;
    }
  }

  /**
   * Closes a file and ignores any error. If writes were lost, `losses` has increased, which makes
   * clients send them again.
   */
  #closeQuietly(node: PathNode): Promise<void> {
    return this.close(node).catch(() => undefined);
  }
}
