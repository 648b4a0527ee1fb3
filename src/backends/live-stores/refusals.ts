// The operations that no back end may perform on the files of a live store. Reading is refused too:
// a copy that is made while SQLite writes is not a consistent database, and it would show every
// user's files to the reader.
import { liveStores, type FileId, type LiveStore } from './registry.js';

/** Returns whether a given file of the host is the object that a call is about to use. */
export type FileMatcher = (file: FileId) => boolean;

/** Matches the names of the subfolders in which a store's content folder keeps its chunks. */
const CHUNK_FOLDER = /^[\da-f]{2}$/;

/** Refuses any use of the database, its log or its shared memory, under any name. */
export function refuseStoreFile(isObject: FileMatcher): void {
  for (const store of liveStores) if (store.files.some(isObject)) throw inUse(store);
}

/** Refuses to move a folder that holds a store. */
export function refuseStoreFolder(isObject: FileMatcher): void {
  for (const store of liveStores) if (store.foldersAbove.some(isObject)) throw inUse(store);
}

/** Refuses a name that SQLite uses. For example, SQLite would replay a stray `-journal` file. */
export function refuseStoreName(isDirectory: FileMatcher, name: string): void {
  for (const store of liveStores)
    if (store.names.includes(name) && isDirectory(store.folder)) throw inUse(store);
}

/** Refuses a change to a chunk folder, or to anything in it. */
export function refuseChunkFolder(isDirectory: FileMatcher, name: string): void {
  if (!CHUNK_FOLDER.test(name)) return;
  for (const store of liveStores)
    if (store.contentFolder && isDirectory(store.contentFolder)) throw inUse(store);
}

/** NFS clients see EBUSY as ACCES. The command-line tools print the message unchanged. */
function inUse({ path }: LiveStore): Error {
  const message = `it is part of the store sqlite:${path}, which this process has open`;
  return Object.assign(new Error(message), { code: 'EBUSY' });
}
