// The rules of POSIX that hold in every back end.
import type { StatsFs } from 'node:fs';
import { textLength } from '../xdr/index.js';
import { FsError } from './error.js';
import { compareTimes } from './time.js';
import type {
  Attributes,
  Caller,
  Capabilities,
  Device,
  FileType,
  NodeKind,
  NodeRef,
  Space,
} from './volume.js';

export const SET_UID = 0o4000;
export const SET_GID = 0o2000;
export const STICKY = 0o1000;

export const NO_DEVICE: Device = { major: 0, minor: 0 };

/** By the top four bits of a mode. */
const FILE_TYPES: Readonly<Record<number, FileType>> = {
  0o01: 'fifo',
  0o02: 'character-device',
  0o04: 'directory',
  0o06: 'block-device',
  0o10: 'file',
  0o12: 'symlink',
  0o14: 'socket',
};

/** The longest target of a symbolic link: one less than Linux's PATH_MAX. */
const MAX_TARGET_BYTES = 4095;

/** What a complete POSIX file system can do. */
export const POSIX_CAPABILITIES: Capabilities = {
  writable: true,
  rename: true,
  symlinks: true,
  hardLinks: true,
  specialFiles: true,
  attributes: true,
  soleUser: undefined,
  volatile: false,
  buffersWrites: false,
  shared: false,
  caseInsensitive: false,
  timePrecisionNs: 1,
  maxNameBytes: 255,
  maxLinks: 65000,
};

/** For a back end that does not know. Some clients write nothing where they see no room. */
export const UNKNOWN_SPACE: Space = {
  totalBytes: 2 ** 40,
  freeBytes: 2 ** 40,
  availableBytes: 2 ** 40,
  totalFiles: 0,
  freeFiles: 0,
};

export function spaceOf({ bsize, blocks, bfree, bavail, files, ffree }: StatsFs): Space {
  return {
    totalBytes: blocks * bsize,
    freeBytes: bfree * bsize,
    availableBytes: bavail * bsize,
    totalFiles: files,
    freeFiles: ffree,
  };
}

/** The user that this process runs as. Windows has no such numbers, and counts as root. */
export function servingUser(): Caller {
  return {
    uid: process.geteuid?.() ?? 0,
    gid: process.getegid?.() ?? 0,
    gids: process.getgroups?.() ?? [],
  };
}

/** The device of a device node, and undefined for any other kind. */
export function deviceOf(kind: NodeKind): Device | undefined {
  return kind.type === 'block-device' || kind.type === 'character-device' ? kind.device : undefined;
}

export function typeOfMode(mode: number): FileType {
  return FILE_TYPES[(mode >> 12) & 0o17] ?? 'file';
}

/** Refuses a name or a target that is not text, for a back end that would garble it. */
export function requireText(path: string): string {
  if (/\p{Cs}/u.test(path)) throw new FsError('EINVAL', 'a name that is not UTF-8');
  return path;
}

export function isSameNode(a: NodeRef, b: NodeRef): boolean {
  return a.id === b.id && a.generation === b.generation;
}

/** Whether nothing shows that an object changed between two looks at it. */
export function isSameState(a: Attributes, b: Attributes): boolean {
  return (
    a.size === b.size &&
    compareTimes(a.mtime, b.mtime) === 0 &&
    compareTimes(a.ctime, b.ctime) === 0
  );
}

export function isDotName(name: string): boolean {
  return name === '.' || name === '..';
}

/** Whether a string can be one entry of a directory. */
export function isEntryName(name: string): boolean {
  return name !== '' && !isDotName(name) && !name.includes('/') && !name.includes('\0');
}

/** Refuses a name that is not one step of a path. `.` and `..` pass. */
export function checkName(name: string, { maxNameBytes }: Capabilities): void {
  // EACCES is what RFC 1813 §3.2 gives for a name that the server cannot store.
  if (!isEntryName(name) && !isDotName(name))
    throw new FsError('EACCES', "a name is empty, or holds '/' or NUL");
  if (name.length * 3 > maxNameBytes && textLength(name) > maxNameBytes)
    throw new FsError('ENAMETOOLONG');
}

/** Refuses an object that the back end has not declared, or that no back end can hold. */
export function checkKind(kind: NodeKind, capabilities: Capabilities): void {
  if (kind.type === 'file' || kind.type === 'directory') return;
  if (!(kind.type === 'symlink' ? capabilities.symlinks : capabilities.specialFiles))
    throw new FsError('ENOTSUP');
  if (kind.type !== 'symlink') return;
  if (kind.target === '' || kind.target.includes('\0')) throw new FsError('EINVAL');
  if (textLength(kind.target) > MAX_TARGET_BYTES) throw new FsError('ENAMETOOLONG');
}

export function requireDirectory({ type }: { type: FileType }): void {
  if (type !== 'directory') throw new FsError('ENOTDIR');
}

export function requireFile({ type }: { type: FileType }): void {
  if (type !== 'file') throw new FsError(type === 'directory' ? 'EISDIR' : 'EINVAL');
}

/** For removing or replacing a name: a directory goes only as one, and nothing else does. */
export function requireSameClass({ type }: { type: FileType }, isDirectory: boolean): void {
  if ((type === 'directory') !== isDirectory) throw new FsError(isDirectory ? 'ENOTDIR' : 'EISDIR');
}
