import { coalesce } from '../../support/coalesce.js';
import { codeOf } from '../../support/errors.js';
import type { OpenMode, PathFile, PathStat } from '../path-backend.js';
import type { Caller } from '../volume.js';
import type { PathNode } from './nodes.js';
import { looksAlike, stampOf, type ObjectKey } from './path-stats.js';

export interface OpenedFile {
  readonly file: PathFile;
  /** What was at the path before it was opened. */
  readonly stat: PathStat;
  /** Whether its writes could go on into a file that has been replaced, with no id to show it. */
  readonly isUntraceable: boolean;
}

/** Where the pool's files come from. */
export interface FileSource {
  open(node: PathNode, mode: OpenMode, caller: Caller): Promise<OpenedFile>;
  stat(node: PathNode, caller: Caller): Promise<PathStat | undefined>;
  keyOf(stat: PathStat): ObjectKey;
  statOpen(file: PathFile): Promise<PathStat | undefined> | undefined;
}

interface Entry {
  readonly file: Promise<PathFile>;
  readonly writable: boolean;
  readonly uid: number;
  readonly uses: Set<Promise<unknown>>;
  readonly idleTimer: NodeJS.Timeout;
  /** One sync runs at a time, or one could succeed before another's failure has been counted. */
  readonly sync: () => Promise<void>;
  /** Counts of writes: finished, and known to last. */
  writes: number;
  syncedWrites: number;
  /** Where the writes that are not yet synced end. */
  end: number;
  /** How the file looked when it was opened or synced. Undefined if it has been written since. */
  stamp: string | undefined;
  /** How many calls are opening or changing the file, during which its stamp proves nothing. */
  unsettled: number;
  /** For an untraceable file: the sizes that our own writes can explain. */
  ownSizes: { readonly least: number; most: number } | undefined;
  /** Which object was opened. */
  key: ObjectKey;
  closing: Promise<void> | undefined;
}

export interface PoolLimits {
  readonly maxOpenFiles: number;
  readonly idleMs: number;
}

/** Keeps files open between calls, since NFS has no open and no close. */
export class FilePool {
  /** How often syncing or closing a file has failed, with writes to it not yet synced. */
  losses = 0;
  /** The one used longest ago comes first. */
  readonly #entries = new Map<PathNode, Entry>();

  constructor(
    private readonly source: FileSource,
    private readonly limits: PoolLimits,
  ) {}

  /** Does something with a node's file, which is opened if need be. */
  use<T>(
    node: PathNode,
    mode: OpenMode,
    caller: Caller,
    act: (file: PathFile) => Promise<T>,
  ): Promise<T> {
    return this.#use(node, mode, caller, async (entry) => act(await entry.file));
  }

  /** As {@link use}, for a change after which the file reaches to `end` at least. */
  change(
    node: PathNode,
    end: number,
    caller: Caller,
    act: (file: PathFile) => Promise<unknown>,
  ): Promise<void> {
    return this.#use(node, 'write', caller, async (entry) => {
      entry.unsettled++;
      try {
        const file = await entry.file;
        if (entry.ownSizes) entry.ownSizes.most = Math.max(entry.ownSizes.most, end);
        await act(file);
        entry.writes++;
        entry.end = Math.max(entry.end, end);
      } finally {
        entry.stamp = undefined;
        entry.unsettled--;
      }
    });
  }

  /** The least size that a file has, counting writes that the back end may not show yet. */
  unsyncedEnd(node: PathNode): number {
    return this.#entries.get(node)?.end ?? 0;
  }

  /** Closes a file that has changed in the back end, so that the next read sees the change. */
  observe(node: PathNode, stamp: string): void {
    const entry = this.#entries.get(node);
    if (!entry || entry.unsettled > 0 || this.isDirty(node)) return;
    if (stamp !== entry.stamp) void this.#closeQuietly(node);
  }

  /**
   * Closes a node's file if another object has taken its path, and tells whether it did. Unlike
   * {@link observe}, this works while the file has writes of ours.
   * @param look A `stat` of the path that has only just begun.
   */
  async closeIfReplaced(node: PathNode, look: Promise<PathStat | undefined>): Promise<boolean> {
    const entry = this.#entries.get(node);
    const [atPath, held] = await Promise.all([look, entry && this.#statAtRest(entry)]);
    if (!entry || !atPath || this.#entries.get(node) !== entry) return false;
    const isReplaced =
      entry.key === undefined
        ? hasForeignSize(entry, atPath) || (held?.isCurrent() && !looksAlike(held.stat, atPath))
        : entry.key !== this.source.keyOf(atPath);
    if (!isReplaced) return false;
    await this.#closeQuietly(node);
    return true;
  }

  isDirty(node: PathNode): boolean {
    const entry = this.#entries.get(node);
    return entry !== undefined && entry.writes > entry.syncedWrites;
  }

  /** Makes the writes that have finished last. */
  async sync(node: PathNode): Promise<void> {
    const entry = this.#entries.get(node);
    if (!entry || entry.writes === entry.syncedWrites) return;
    const file = await entry.file;
    if (entry.closing || !file.sync) await (entry.closing ?? this.close(node));
    else await this.#track(entry, entry.sync());
    // An untraceable file may have been replaced while we wrote, so the next use opens its path anew.
    if (entry.ownSizes && this.#entries.get(node) === entry && !this.isDirty(node))
      await this.#closeQuietly(node);
  }

  /** Syncs and closes a node's file, if it is open. */
  async close(node: PathNode): Promise<void> {
    const entry = this.#entries.get(node);
    if (entry)
      await (entry.closing ??= this.#close(entry).finally(() => this.#entries.delete(node)));
  }

  /** The same for every file at or below a node. */
  async closeWithin(top: PathNode | undefined): Promise<void> {
    const nodes = [...this.#entries.keys()].filter((node) => !top || node.isWithin(top));
    const results = await Promise.allSettled(nodes.map((node) => this.close(node)));
    for (const result of results) if (result.status === 'rejected') throw result.reason;
  }

  /** What a file that is open for writing is like, if nothing is changing it. */
  async #statAtRest(entry: Entry): Promise<{ stat: PathStat; isCurrent(): boolean } | undefined> {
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
    act: (entry: Entry) => Promise<T>,
  ): Promise<T> {
    for (let isNewlyOpened = false; ;) {
      const entry = this.#entries.get(node);
      // A back end may show each user something else, so users do not share an open file.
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
          // The file that was kept open is gone, but another may have its path and its id by now.
          if (codeOf(error) !== 'ESTALE' || isNewlyOpened) throw error;
          if (this.#entries.get(node) === entry) await this.#closeQuietly(node);
          isNewlyOpened = true;
        }
      } else if (entry) await this.#closeQuietly(node);
      else if (this.#entries.size >= this.limits.maxOpenFiles)
        await this.#closeQuietly([...this.#entries.keys()][0] ?? node);
      else {
        this.#open(node, mode, caller);
        isNewlyOpened = true;
      }
    }
  }

  #open(node: PathNode, mode: OpenMode, caller: Caller): void {
    const file = this.source.open(node, mode, caller).then((opened) => {
      entry.key = this.source.keyOf(opened.stat);
      entry.stamp = stampOf(opened.stat);
      entry.unsettled--;
      const { size = 0 } = opened.stat;
      if (opened.isUntraceable) entry.ownSizes = { least: size, most: size };
      return opened.file;
    });
    // The timer keeps the process running until a written file has been stored.
    const idleTimer = setTimeout(
      () => entry.uses.size === 0 && void this.#closeQuietly(node),
      this.limits.idleMs,
    );
    if (mode === 'read') idleTimer.unref();
    const entry: Entry = {
      file,
      writable: mode !== 'read',
      uid: caller.uid,
      uses: new Set(),
      idleTimer,
      sync: coalesce(() => this.#sync(entry, () => this.source.stat(node, caller))),
      writes: 0,
      syncedWrites: 0,
      end: 0,
      stamp: undefined,
      unsettled: 1,
      ownSizes: undefined,
      key: undefined,
      closing: undefined,
    };
    this.#entries.set(node, entry);
    file.catch(() => this.#closeQuietly(node));
  }

  async #sync(entry: Entry, look: () => Promise<PathStat | undefined>): Promise<void> {
    const { writes } = entry;
    if (writes === entry.syncedWrites) return;
    try {
      await (await entry.file).sync?.();
    } catch (error) {
      this.losses++;
      throw error;
    }
    // A later look could take another program's change for ours. If this look fails, the file has
    // no stamp and is opened again.
    const needsStamp = entry.writes === writes && !entry.ownSizes;
    const stat = needsStamp ? await look().catch(() => undefined) : undefined;
    entry.syncedWrites = writes;
    if (entry.writes !== writes) return;
    entry.end = 0;
    entry.stamp = stat && stampOf(stat);
  }

  async #track<T>(entry: Entry, use: Promise<T>): Promise<T> {
    entry.uses.add(use);
    try {
      return await use;
    } finally {
      entry.uses.delete(use);
      if (!entry.closing) entry.idleTimer.refresh();
    }
  }

  async #close(entry: Entry): Promise<void> {
    clearTimeout(entry.idleTimer);
    await Promise.allSettled([entry.file, ...entry.uses]);
    const file = await entry.file.catch(() => undefined);
    const isDirty = entry.writes > entry.syncedWrites;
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

  /** A failure shows in `losses`, upon which clients send their writes again. */
  #closeQuietly(node: PathNode): Promise<void> {
    return this.close(node).catch(() => undefined);
  }
}

function hasForeignSize({ ownSizes }: Entry, { size = 0 }: PathStat): boolean {
  return ownSizes !== undefined && (size < ownSizes.least || size > ownSizes.most);
}
