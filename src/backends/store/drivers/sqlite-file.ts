import { closeSync, existsSync, fstatSync, openSync, readSync } from 'node:fs';
import { messageOf } from '../../../support/errors.js';
import { FOREIGN, refusal } from '../open.js';

/** "NFSK", in the place that SQLite keeps for the program whose file it is. */
export const APPLICATION_ID = 0x4e46534b;

/**
 * Refuses a file that is no store, by its header alone: even to read it, SQLite might write to it.
 * This process must not have it open, because closing any descriptor drops SQLite's locks.
 */
export function checkHeader(path: string, name: string): void {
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
