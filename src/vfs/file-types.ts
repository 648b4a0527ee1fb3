// Checks of an object's type, which fail with the errno that POSIX prescribes.
import { textLength } from '../xdr/index.js';
import { FsError } from './error.js';
import type { Capabilities, Device, FileType, NodeKind } from './volume.js';

export const NO_DEVICE: Device = { major: 0, minor: 0 };

/** The longest target of a symbolic link: one less than Linux's PATH_MAX. */
const MAX_TARGET_BYTES = 4095;

/** The device of a device node, and undefined for any other kind. */
export function deviceOf(kind: NodeKind): Device | undefined {
  return kind.type === 'block-device' || kind.type === 'character-device' ? kind.device : undefined;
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
