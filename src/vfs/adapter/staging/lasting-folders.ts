import { posix } from 'node:path';
import { LRUCache } from 'lru-cache';
import type { Awaitable } from '../../../support/task.js';
import { EXTRAS } from '../../backend-extras.js';
import type { PathBackend, PathStat } from '../../path-backend.js';
import type { Caller } from '../../volume.js';
import { layerOver } from '../layer.js';
import type { Ledger } from './ledger.js';
import { amendPage, listOrEmpty, unlessMissing, withNames } from './listings.js';

/**
 * A layer that removes and renames what the ledger has, along with the back end's objects.
 *
 * In an object store, a folder exists only while a key lies below it. When we take the last key
 * away, the folder is pinned in the ledger, and lasts until it is removed itself.
 */
export function withLastingFolders(inner: PathBackend, ledger: Ledger): PathBackend {
  const { pins } = ledger;
  /** The built-in back ends have real folders. */
  const mayLoseFolders = !(EXTRAS in inner);
  /** The folders that names are being taken from, and whether one was seen to vanish. */
  const shrinking = new Map<string, { changes: number; staysPinned: boolean }>();
  /** A pinned folder keeps the mode and the owner that the back end last gave it. */
  const lastSeen = new LRUCache<string, PathStat>({ max: 1000 });
  const statOf = (path: string, caller: Caller): Promise<PathStat | undefined> =>
    unlessMissing(() => inner.stat(path, caller));
  const isOnlyPinned = async (path: string, caller: Caller): Promise<boolean> =>
    pins.hasWithin(path) && !(await statOf(path, caller));

  /** The folder is pinned beforehand, so that it is never missing, not even for a moment. */
  async function takingName(
    path: string,
    caller: Caller,
    take: () => Promise<void>,
  ): Promise<void> {
    const folder = posix.dirname(path);
    if (!mayLoseFolders || folder === '/') return take();
    const state = shrinking.get(folder) ?? { changes: 0, staysPinned: pins.get(folder) === true };
    shrinking.set(folder, state);
    state.changes++;
    if (!pins.get(folder)) ledger.note({ kind: 'pin', path: folder });
    try {
      await take();
    } finally {
      if (!state.staysPinned && !(await statOf(folder, caller).catch(() => undefined)))
        state.staysPinned = true;
      state.changes--;
      if (state.changes === 0) shrinking.delete(folder);
      if (state.changes === 0 && !state.staysPinned) ledger.note({ kind: 'unpin', path: folder });
    }
  }

  async function rename(from: string, to: string, caller: Caller): Promise<void> {
    if (!ledger.hasAnythingWithin(from) && !ledger.hasAnythingWithin(to)) {
      await inner.rename?.(from, to, caller);
      return;
    }
    if (await isOnlyPinned(from, caller)) {
      ledger.change({ kind: 'moved', from, to });
      return;
    }
    // After a crash, this entry makes the next start ask the back end how the rename ended.
    ledger.change({ kind: 'moving', from, to });
    try {
      if (ledger.files.hasWithin(from) || ledger.files.hasWithin(to)) await ledger.sync();
      await inner.rename?.(from, to, caller);
    } catch (error) {
      if (!(await hasMoved(inner, from, to, caller).catch(() => false))) {
        ledger.note({ kind: 'stayed', from, to });
        throw error;
      }
    }
    ledger.note({ kind: 'moved', from, to });
  }

  const layer = layerOver(inner);
  if (mayLoseFolders) {
    layer.stat = async (path, caller) => {
      const stat = await statOf(path, caller);
      if (stat?.type === 'directory' && (stat.mode ?? stat.uid) !== undefined) {
        const { mode, uid, gid } = stat;
        lastSeen.set(path, { type: 'directory', mode, uid, gid });
      }
      if (stat || !pins.hasWithin(path)) return stat;
      return lastSeen.get(path) ?? { type: 'directory' };
    };
    const listing = <T>(path: string, list: () => Awaitable<T>): Promise<T | undefined> =>
      listOrEmpty(list, () => pins.hasWithin(path));
    layer.readDir = async (path, caller) =>
      withNames(await listing(path, () => inner.readDir(path, caller)), pins.namesIn(path));
    if (inner.readDirPage) {
      layer.readDirPage = async (path, cursor, caller) =>
        amendPage(
          await listing(path, () => inner.readDirPage?.(path, cursor, caller)),
          pins.namesIn(path),
          (_name, stat) => stat,
        );
    }
  }
  if (inner.remove) {
    layer.remove = (path, type, caller) =>
      takingName(path, caller, async () => {
        if (type !== 'directory' || !(await isOnlyPinned(path, caller)))
          await inner.remove?.(path, type, caller);
        if (ledger.kept.hasWithin(path) || pins.hasWithin(path))
          ledger.note({ kind: 'forget', path });
      });
  }
  if (inner.rename)
    layer.rename = (from, to, caller) => takingName(from, caller, () => rename(from, to, caller));
  return layer;
}

/** Whether the back end has carried out a rename that it never confirmed. */
export async function hasMoved(
  backend: PathBackend,
  from: string,
  to: string,
  caller: Caller,
): Promise<boolean> {
  const exists = async (path: string): Promise<boolean> =>
    Boolean(await unlessMissing(() => backend.stat(path, caller)));
  return !(await exists(from)) && (await exists(to));
}
