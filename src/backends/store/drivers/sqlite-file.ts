import { closeSync, existsSync, fstatSync, openSync, readSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { messageOf } from '../../../support/errors.js';
import { fileIdAt, isSameFile, LiveStore, storeOf } from '../../live-stores/registry.js';
import { FOREIGN_DATABASE, cannotOpen } from '../open-errors.js';

/** "NFSK" in ASCII. SQLite's header has a field that says which application owns the file. */
export const APPLICATION_ID = 0x4e46534b;

/**
 * Checks that a file is safe to open with SQLite, and registers it as a live store, which protects
 * it from the rest of this process.
 * @param path The file's real path, with no symbolic links.
 */
export function claimFile(path: string, name: string): LiveStore {
  const other = storeOf(fileIdAt(path));
  if (!other) checkHeader(path, name);
  else if (!isSamePlace(other, path)) {
    // SQLite names its write-ahead log after the database's path. Opening one file under two names
    // would give it two logs.
    throw cannotOpen(name, `it is part of sqlite:${other.path}, which is open; use that name`);
  }
  return new LiveStore(path);
}

/**
 * Whether `path` is the store's own directory entry. The two paths can still differ as text, when a
 * folder is mounted in two places.
 */
function isSamePlace(store: LiveStore, path: string): boolean {
  return (
    basename(path) === basename(store.path) && isSameFile(fileIdAt(dirname(path)), store.folder)
  );
}

/**
 * Refuses a file that is not a store. This reads the header directly, because SQLite might write to
 * the file even to read it. This process must not have the file open in SQLite, because closing any
 * descriptor of a file drops the process's locks on it.
 */
function checkHeader(path: string, name: string): void {
  const header = Buffer.alloc(100);
  let size: number;
  try {
    const fd = openSync(path, 'r');
    try {
      size = fstatSync(fd).size;
      readSync(fd, header);
    } finally {
      closeSync(fd);
    }
  } catch (error) {
    throw cannotOpen(name, messageOf(error));
  }
  if (size === 0) return;
  if (header.toString('latin1', 0, 16) !== 'SQLite format 3\0')
    throw cannotOpen(name, 'it is not an SQLite database, or it is damaged');
  if (header.readUInt32BE(68) !== APPLICATION_ID) throw cannotOpen(name, FOREIGN_DATABASE);
  // Without a log or a journal, the file must hold every page: page size times page count.
  const isInUse = existsSync(`${path}-wal`) || existsSync(`${path}-journal`);
  if (!isInUse && size < header.readUInt16BE(16) * header.readUInt32BE(28))
    throw cannotOpen(name, 'it is damaged: its end is missing');
}
