// Tracks the live stores, which are the SQLite stores that this process has open. POSIX drops all
// of a process's locks on a file when the process closes any descriptor of that file. Another
// program would then consider the store unused and delete its write-ahead log, and every later
// write would be lost. So back ends refuse to open a store's files (see `refusals.ts`), and a
// descriptor that is already open stays open until the store is closed.
import { statSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import type { Awaitable } from '../../support/task.js';

/** Identifies a file of the host, whichever path leads to it. */
export interface FileId {
  readonly dev: bigint;
  readonly ino: bigint;
}

export function isSameFile(a: FileId, b: FileId): boolean {
  return a.ino === b.ino && a.dev === b.dev;
}

/** SQLite's files have the database's name with one of these endings. */
const ENDINGS = ['', '-wal', '-shm', '-journal'];

const stores = new Set<LiveStore>();
export const liveStores: ReadonlySet<LiveStore> = stores;

const closesUnderWay = new Set<Promise<void>>();
let postponedCloses: { readonly file: FileId; readonly close: () => Awaitable<void> }[] = [];

/** The files and folders of one connection to a store. They are protected until `release`. */
export class LiveStore {
  readonly folder: FileId;
  /** The names in that folder that SQLite uses, whether or not they exist now. */
  readonly names: readonly string[];
  /** The folders that must stay in place, because the store finds its files by their paths. */
  readonly foldersAbove: FileId[];
  files: readonly FileId[] = [];
  contentFolder: FileId | undefined;

  /** @param path The database's real path, which contains no symbolic link. */
  constructor(readonly path: string) {
    this.folder = fileIdAt(dirname(path));
    this.names = ENDINGS.map((ending) => basename(path) + ending);
    this.foldersAbove = foldersFrom(dirname(path));
    this.findFiles();
    stores.add(this);
  }

  /** Must be called again whenever SQLite may have made one of its files. */
  findFiles(): void {
    this.files = ENDINGS.flatMap(
      (ending) => statSync(this.path + ending, { bigint: true, throwIfNoEntry: false }) ?? [],
    );
  }

  /** @param folder A real path, which contains no symbolic link. */
  addContentFolder(folder: string): void {
    this.contentFolder = fileIdAt(folder);
    this.foldersAbove.push(...foldersFrom(folder));
  }

  /** Ends the protection and runs the postponed closes. Call it after the connection has closed. */
  release(): void {
    stores.delete(this);
    const postponed = postponedCloses;
    postponedCloses = [];
    // No caller waits for these closes any more, so their errors cannot be reported.
    for (const { file, close } of postponed)
      closeUnlessLive(() => file, close).catch(() => undefined);
  }
}

export function fileIdAt(path: string): FileId {
  return statSync(path, { bigint: true });
}

/** The live store that a file belongs to, if there is one. */
export function storeOf(file: FileId): LiveStore | undefined {
  for (const store of stores) if (store.files.some((own) => isSameFile(own, file))) return store;
  return undefined;
}

/** Postpones a close if the file belongs to a live store. Returns whether it did. */
export function postponeClose(file: FileId, close: () => Awaitable<void>): boolean {
  if (!storeOf(file)) return false;
  postponedCloses.push({ file, close });
  return true;
}

/**
 * Closes a descriptor, or postpones that if the file belongs to a live store. A store that is about
 * to open waits for this close, through {@link closesFinished}.
 */
export function closeUnlessLive(
  identify: () => Awaitable<FileId | undefined>,
  close: () => Awaitable<void>,
): Promise<void> {
  const closing = (async () => {
    const file = stores.size > 0 ? await identify() : undefined;
    if (!file || !postponeClose(file, close)) await close();
  })().finally(() => closesUnderWay.delete(closing));
  closesUnderWay.add(closing);
  return closing;
}

/**
 * Waits for the closes that are running on the thread pool. Call it before opening a store, because
 * such a close would drop the locks that SQLite takes in the meantime.
 */
export async function closesFinished(): Promise<void> {
  await Promise.allSettled(closesUnderWay);
}

function foldersFrom(folder: string): FileId[] {
  const above = dirname(folder);
  return [fileIdAt(folder), ...(above === folder ? [] : foldersFrom(above))];
}
