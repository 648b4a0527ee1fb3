import { coalesce } from '../../support/coalesce.js';
import type { OpenMode, PathBackend, PathFile } from '../path-backend.js';
import type { Caller } from '../volume.js';
import type { PathNode } from './nodes.js';
import { openPath } from './whole-file.js';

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
  /** How the file last looked, to tell when it has changed behind our back. */
  stamp: string | undefined;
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
    private readonly backend: PathBackend,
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
      await act(await entry.file);
      entry.writes++;
      entry.end = Math.max(entry.end, end);
    });
  }

  /** The least size that a file has, counting writes that the back end may not show yet. */
  unsyncedEnd(node: PathNode): number {
    return this.#entries.get(node)?.end ?? 0;
  }

  /** Closes a file that has changed in the back end, so that the next read sees the change. */
  observe(node: PathNode, stamp: string): void {
    const entry = this.#entries.get(node);
    if (!entry) return;
    const isOursChanging =
      entry.writes > entry.syncedWrites || (entry.writable && entry.uses.size > 0);
    if (!isOursChanging && stamp !== (entry.stamp ?? stamp)) void this.#closeQuietly(node);
    entry.stamp = isOursChanging ? undefined : stamp;
  }

  /** Sets what {@link observe} compares with, for a file that is about to be read. */
  expect(node: PathNode, stamp: string | undefined): void {
    const entry = this.#entries.get(node);
    if (entry && !entry.writable) entry.stamp ??= stamp;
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

  async #use<T>(
    node: PathNode,
    mode: OpenMode,
    caller: Caller,
    act: (entry: Entry) => Promise<T>,
  ): Promise<T> {
    for (;;) {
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
        return this.#track(entry, act(entry));
      }
      if (entry) await this.#closeQuietly(node);
      else if (this.#entries.size >= this.limits.maxOpenFiles)
        await this.#closeQuietly([...this.#entries.keys()][0] ?? node);
      else this.#open(node, mode, caller);
    }
  }

  #open(node: PathNode, mode: OpenMode, caller: Caller): void {
    const file = openPath(this.backend, node.path, mode, caller);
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
      sync: coalesce(() => this.#sync(entry)),
      writes: 0,
      syncedWrites: 0,
      end: 0,
      stamp: undefined,
      closing: undefined,
    };
    this.#entries.set(node, entry);
    file.catch(() => this.#closeQuietly(node));
  }

  async #sync(entry: Entry): Promise<void> {
    const { writes } = entry;
    if (writes === entry.syncedWrites) return;
    try {
      await (await entry.file).sync?.();
    } catch (error) {
      this.losses++;
      throw error;
    }
    entry.syncedWrites = writes;
    if (entry.writes === writes) entry.end = 0;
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
