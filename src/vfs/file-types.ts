// Checks of an object's type, which fail with the errno that POSIX prescribes.
import { textLength } from '../xdr/index.js';
import type { Device, FileType } from './attributes.js';
import { FsError } from './error.js';
import type { Capabilities, NodeKind } from './volume.js';

export const NO_DEVICE: Device = { major: 0, minor: 0 };

/** The longest target of a symbolic link: one less than Linux's PATH_MAX. */
const MAX_TARGET_BYTES = 4095;

/** Returns the device numbers of a device node, and undefined for any other type. */
export function deviceOf(kind: NodeKind): Device | undefined {
  return kind.type === 'block-device' || kind.type === 'character-device' ? kind.device : undefined;
}

/**
 * Checks an object before it is created. Throws if the back end does not support its type, or if it
 * is a symbolic link with an invalid target.
 */
export function checkKind(kind: NodeKind, capabilities: Capabilities): void {
  if (kind.type === 'file' || kind.type === 'directory') return;
  const isSupported = kind.type === 'symlink' ? capabilities.symlinks : capabilities.specialFiles;
  if (!isSupported) throw new FsError('ENOTSUP');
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

/**
 * Checks an object that is about to be removed or replaced. It must be a directory if `isDirectory`
 * is true, and must not be one otherwise.
 */
export function requireSameClass({ type }: { type: FileType }, isDirectory: boolean): void {
  if ((type === 'directory') !== isDirectory) throw new FsError(isDirectory ? 'ENOTDIR' : 'EISDIR');
}
