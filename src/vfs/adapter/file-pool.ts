import { coalesce } from '../../support/coalesce.js';
import { codeOf } from '../../support/errors.js';
import { FsError } from '../error.js';
import type { OpenMode, PathFile, PathStat } from '../path-backend.js';
import type { Caller } from '../volume.js';
import type { PathNode } from './nodes.js';
import { looksAlike, stampOf } from './path-stats.js';
import {
  hasForeignSize,
  hasUnsyncedWrites,
  statIfIdle,
  syncAndClose,
  watchLosses,
  type FileSource,
  type PooledFile,
} from './pooled-file.js';
import { settlesWithin } from './staging/patience.js';

export type { OpenedFile } from './pooled-file.js';

/** How long anyone waits for a file to close who does not depend on that file. */
const CLOSE_PATIENCE_MS = 500;

export interface PoolLimits {
  readonly maxOpenFiles: number;
  readonly idleMs: number;
  /** How long closing all files waits for their writes, in milliseconds. Default: no limit. */
  readonly closeTimeoutMs?: number;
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
    act: (file: PathFile, entry: PooledFile) => Promise<T>,
  ): Promise<T> {
    return this.#use(node, mode, caller, async (entry) => act(await entry.file, entry));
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
    const [atPath, opened] = await Promise.all([
      pendingStat,
      entry && statIfIdle(entry, this.source),
    ]);
    if (!entry || !atPath || this.#entries.get(node) !== entry) return false;
    const isReplaced =
      entry.key === undefined
        ? hasForeignSize(entry, atPath) || (opened?.isCurrent() && !looksAlike(opened.stat, atPath))
        : entry.key !== this.source.keyOf(atPath);
    if (!isReplaced) return false;
    await this.#closeQuietly(node);
    return true;
  }

  /** A counter that changes whenever writes to this node may have been lost. */
  lossesOf(node: PathNode): number {
    if (this.#entries.get(node)?.hasNewLosses?.()) noteLoss(node);
    return node.notes?.losses ?? 0;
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
    else await this.#track(entry, entry.sync()).catch(() => this.#closeEntry(node, entry));
    if (entry.failure) throw entry.failure.error;
    // An untraceable file may have been replaced during our writes. Close it, so that the next use
    // opens whatever is at its path now.
    if (entry.expectedSizes && this.#entries.get(node) === entry && !this.isDirty(node))
      await this.#closeQuietly(node);
  }

  /** Syncs and closes a node's file, if it is open. */
  async close(node: PathNode): Promise<void> {
    const entry = this.#entries.get(node);
    if (entry) await this.#closeEntry(node, entry);
  }

  /** Syncs and closes every open file at or below `top`, or all files if `top` is undefined. */
  async closeWithin(top: PathNode | undefined): Promise<void> {
    const results = await Promise.allSettled(
      [...this.#entries]
        .filter(([node]) => !top || node.isWithin(top))
        .map(([node, entry]) => (top ? this.close(node) : this.#closeInTime(node, entry))),
    );
    for (const result of results) if (result.status === 'rejected') throw result.reason;
  }

  /** A file that has nothing to store is not waited for if one of its calls hangs. */
  async #closeInTime(node: PathNode, entry: PooledFile): Promise<void> {
    const { closeTimeoutMs = Infinity } = this.limits;
    const hasChanges = hasUnsyncedWrites(entry) || (entry.writable && entry.pendingChanges > 0);
    const closed = this.#closeEntry(node, entry);
    if (await settlesWithin(closed, hasChanges ? closeTimeoutMs : CLOSE_PATIENCE_MS)) await closed;
    else if (hasChanges) throw new FsError('ETIMEDOUT', `storing the writes to ${node.path}`);
  }

  /** Returns the file to close before another is opened, or undefined if there is room. */
  #fileToEvict(): [PathNode, PooledFile] | undefined {
    const { maxOpenFiles } = this.limits;
    if (this.#entries.size < maxOpenFiles) return undefined;
    const counted = [...this.#entries].filter(([, entry]) => !entry.isOverdue);
    if (counted.length < maxOpenFiles) return undefined;
    return counted.find(([, { uses, closing }]) => uses.size === 0 && !closing) ?? counted[0];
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
      } else {
        const [oldNode, oldEntry] = this.#fileToEvict() ?? [];
        if (!oldNode || !oldEntry) {
          this.#open(node, mode, caller);
          isNewlyOpened = true;
        } else if (!(await settlesWithin(this.#closeQuietly(oldNode), CLOSE_PATIENCE_MS))) {
          oldEntry.isOverdue = true;
        }
      }
    }
  }

  #open(node: PathNode, mode: OpenMode, caller: Caller): void {
    const file = this.source.open(node, mode, caller).then((opened) => {
      entry.key = this.source.keyOf(opened.stat);
      entry.stamp = stampOf(opened.stat);
      entry.pendingChanges--;
      entry.uncheckedStat = opened.stat;
      if (entry.writable) entry.hasNewLosses = watchLosses(opened.file);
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
      sync: coalesce(() => this.#sync(node, entry, caller)),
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

  async #sync(node: PathNode, entry: PooledFile, caller: Caller): Promise<void> {
    if (entry.failure) throw entry.failure.error;
    const { writes } = entry;
    if (writes === entry.syncedWrites) return;
    try {
      await (await entry.file).sync?.();
    } catch (error) {
      this.losses++;
      noteLoss(node);
      entry.failure = { error };
      entry.syncedWrites = entry.writes;
      throw error;
    }
    // Take the stamp right away, because a later `stat` could mistake another program's change for
    // ours. If this `stat` fails, the file has no stamp and will be opened again.
    const needsStamp = entry.writes === writes && !entry.expectedSizes;
    const statPath = async (): Promise<PathStat | undefined> => this.source.stat(node, caller);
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

  #closeEntry(node: PathNode, entry: PooledFile): Promise<void> {
    entry.closing ??= syncAndClose(entry)
      .catch((error: unknown) => {
        this.losses++;
        noteLoss(node);
        throw error;
      })
      .finally(() => {
        this.#entries.delete(node);
        if (entry.hasNewLosses?.()) noteLoss(node);
      });
    return entry.closing;
  }

  /**
   * Closes a file and ignores any error. If writes were lost, `losses` has increased, which makes
   * clients send them again.
   */
  #closeQuietly(node: PathNode): Promise<void> {
    return this.close(node).catch(() => undefined);
  }
}

function noteLoss(node: PathNode): void {
  const notes = node.note();
  notes.losses = (notes.losses ?? 0) + 1;
}
