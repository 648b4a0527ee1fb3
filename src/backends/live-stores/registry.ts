// The SQLite stores that this process has open. POSIX drops all of a process's locks on a file when
// the process closes any descriptor on it. Another program then takes the store for unused and
// deletes its log, and every later write is lost. So back ends refuse to open a store's files
// (`refusals.ts`), and a descriptor that is open all the same stays open until the store is closed.
import { statSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import type { Awaitable } from '../../support/task.js';

/** What tells one file of the host from another, whichever path leads to it. */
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

/** The places of one connection to a store. They are protected from now until `release`. */
export class LiveStore {
  readonly folder: FileId;
  /** The names in that folder that SQLite uses, whether or not they exist now. */
  readonly names: readonly string[];
  /** The folders that must stay in place, because the store finds its files by their paths. */
  readonly foldersAbove: FileId[];
  files: readonly FileId[] = [];
  contentFolder: FileId | undefined;

  /** @param path With no symbolic link in it. */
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

  /** @param folder With no symbolic link in it. */
  addContentFolder(folder: string): void {
    this.contentFolder = fileIdAt(folder);
    this.foldersAbove.push(...foldersFrom(folder));
  }

  /** To be called once the connection is closed. */
  release(): void {
    stores.delete(this);
    const postponed = postponedCloses;
    postponedCloses = [];
    // Nobody waits for these any more, so a failure has nobody to go to.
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

/** Puts a close off if the file belongs to a live store, and tells whether it did. */
export function postponeClose(file: FileId, close: () => Awaitable<void>): boolean {
  if (!storeOf(file)) return false;
  postponedCloses.push({ file, close });
  return true;
}

/** Closes a descriptor, unless that has to wait for a store. No store opens while it runs. */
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

/** A close that is on the thread pool already would drop locks that SQLite takes before it ends. */
export async function closesFinished(): Promise<void> {
  await Promise.allSettled(closesUnderWay);
}

function foldersFrom(folder: string): FileId[] {
  const above = dirname(folder);
  return [fileIdAt(folder), ...(above === folder ? [] : foldersFrom(above))];
}
