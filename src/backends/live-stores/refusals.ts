// What no back end may do to the files of a live store. Reading is refused too: a copy that is made
// while SQLite writes is not a sound database, and it would show every user's files to the reader.
import { liveStores, type FileId, type LiveStore } from './registry.js';

/** Tells whether a file of the host is the object in question. */
export type Matcher = (file: FileId) => boolean;

/** The folders that a content folder spreads its chunks over. */
const CHUNK_FOLDER = /^[\da-f]{2}$/;

/** Refuses any use of the database, its log or its shared memory, under any name. */
export function refuseStoreFile(isObject: Matcher): void {
  for (const store of liveStores) if (store.files.some(isObject)) throw inUse(store);
}

/** Refuses to move a folder that holds a store. */
export function refuseStoreFolder(isObject: Matcher): void {
  for (const store of liveStores) if (store.foldersAbove.some(isObject)) throw inUse(store);
}

/** Refuses a name that SQLite uses. It would take a stray `-journal` for its own, for one. */
export function refuseStoreName(isDirectory: Matcher, name: string): void {
  for (const store of liveStores)
    if (store.names.includes(name) && isDirectory(store.folder)) throw inUse(store);
}

/** Refuses a change to a folder of chunks, or in one. */
export function refuseChunkFolder(isDirectory: Matcher, name: string): void {
  if (!CHUNK_FOLDER.test(name)) return;
  for (const store of liveStores)
    if (store.contentFolder && isDirectory(store.contentFolder)) throw inUse(store);
}

/** NFS clients get ACCES for this code, and the tools print the message as it is. */
function inUse({ path }: LiveStore): Error {
  const message = `it is part of the store sqlite:${path}, which this process has open`;
  return Object.assign(new Error(message), { code: 'EBUSY' });
}
