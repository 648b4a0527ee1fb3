import { closeSync, existsSync, fstatSync, openSync, readSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { messageOf } from '../../../support/errors.js';
import { fileIdAt, isSameFile, LiveStore, storeOf } from '../../live-stores/registry.js';
import { FOREIGN, refusal } from '../open.js';

/** "NFSK", in the place that SQLite keeps for the program whose file it is. */
export const APPLICATION_ID = 0x4e46534b;

/**
 * Makes sure that SQLite may be given a file, and protects the file from then on.
 * @param path With no symbolic link in it.
 */
export function claimFile(path: string, name: string): LiveStore {
  const other = storeOf(fileIdAt(path));
  if (!other) checkHeader(path, name);
  else if (!isSamePlace(other, path)) {
    // SQLite names its log after the database, so each name of the file would get its own log.
    throw refusal(name, `it is part of sqlite:${other.path}, which is open; use that name`);
  }
  return new LiveStore(path);
}

/** The paths may differ all the same, where a folder is mounted in two places. */
function isSamePlace(store: LiveStore, path: string): boolean {
  return (
    basename(path) === basename(store.path) && isSameFile(fileIdAt(dirname(path)), store.folder)
  );
}

/**
 * Refuses a file that is no store, by its header alone: even to read it, SQLite might write to it.
 * This process must not have it open, because closing any descriptor drops SQLite's locks.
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
    throw refusal(name, messageOf(error));
  }
  if (size === 0) return;
  if (header.toString('latin1', 0, 16) !== 'SQLite format 3\0')
    throw refusal(name, 'it is not an SQLite database, or it is damaged');
  if (header.readUInt32BE(68) !== APPLICATION_ID) throw refusal(name, FOREIGN);
  const isInUse = existsSync(`${path}-wal`) || existsSync(`${path}-journal`);
  if (!isInUse && size < header.readUInt16BE(16) * header.readUInt32BE(28))
    throw refusal(name, 'it is damaged: its end is missing');
}
