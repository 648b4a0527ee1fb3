// The bits of a POSIX mode.
import type { FileType } from './attributes.js';

export const SET_UID = 0o4000;
export const SET_GID = 0o2000;
export const STICKY = 0o1000;

export function withoutSetId(mode: number): number {
  return mode & ~(SET_UID | SET_GID);
}

/** The file type for each value of a mode's top four bits (S_IFMT). */
const FILE_TYPES: Readonly<Record<number, FileType>> = {
  0o01: 'fifo',
  0o02: 'character-device',
  0o04: 'directory',
  0o06: 'block-device',
  0o10: 'file',
  0o12: 'symlink',
  0o14: 'socket',
};

export function typeOfMode(mode: number): FileType {
  return FILE_TYPES[(mode >> 12) & 0o17] ?? 'file';
}

const TYPE_NAMES = new Set<unknown>(Object.values(FILE_TYPES));

/** Whether a value from a user's back end names a type of file. */
export function isFileType(value: unknown): boolean {
  return TYPE_NAMES.has(value);
}
