import type { Attributes, FileType } from '../../vfs/attributes.js';
import { deviceOf, NO_DEVICE } from '../../vfs/file-types.js';
import { fromNanoseconds, now, toNanoseconds } from '../../vfs/time.js';
import type { NewNode } from '../../vfs/volume.js';
import { decodeText, encodeText, textLength } from '../../xdr/index.js';
import type { SqlValue } from './database.js';

/** The column `type` holds an index into this list, so the order must never change. */
const TYPES: readonly FileType[] = [
  'file',
  'directory',
  'symlink',
  'block-device',
  'character-device',
  'socket',
  'fifo',
];
export const DIRECTORY_TYPE = TYPES.indexOf('directory');
const DIRECTORY_SIZE = 4096;

/** A row of `inodes`. */
export interface Inode extends Omit<Attributes, 'generation'> {
  /** The inode number of a directory's parent. It is 0 for every other type. */
  readonly parent: bigint;
  /** The target of a symbolic link. */
  readonly target: string | undefined;
  /** The verifier of the exclusive create that made the file. */
  readonly verifier: bigint | undefined;
}

export const INODE_COLUMNS =
  'id, type, mode, links, uid, gid, size, used, major, minor, atime, mtime, ctime, parent, target, verifier';

/** The values of `INODE_COLUMNS`, followed by any other columns that a query selects. */
export type InodeRow = readonly [
  id: bigint,
  type: bigint,
  mode: bigint,
  links: bigint,
  uid: bigint,
  gid: bigint,
  size: bigint,
  used: bigint,
  major: bigint,
  minor: bigint,
  atime: bigint,
  mtime: bigint,
  ctime: bigint,
  parent: bigint,
  target: Uint8Array | null,
  verifier: bigint | null,
  ...others: unknown[],
];

export function fromRow([
  id,
  type,
  mode,
  links,
  uid,
  gid,
  size,
  used,
  major,
  minor,
  atime,
  mtime,
  ctime,
  parent,
  target,
  verifier,
]: InodeRow): Inode {
  return {
    id,
    type: TYPES[Number(type)] ?? 'file',
    mode: Number(mode),
    links: Number(links),
    uid: Number(uid),
    gid: Number(gid),
    size: Number(size),
    usedBytes: Number(used),
    device: major || minor ? { major: Number(major), minor: Number(minor) } : NO_DEVICE,
    atime: fromNanoseconds(atime),
    mtime: fromNanoseconds(mtime),
    ctime: fromNanoseconds(ctime),
    parent,
    target: target ? decodeText(target) : undefined,
    verifier: verifier === null ? undefined : BigInt.asUintN(64, verifier),
  };
}

export function toRow(inode: Inode): SqlValue[] {
  const { id, type, mode, links, uid, gid, size, usedBytes, device, parent, target, verifier } =
    inode;
  const times = [inode.atime, inode.mtime, inode.ctime].map(toNanoseconds);
  const extras = [
    target === undefined ? null : encodeText(target),
    verifier === undefined ? null : BigInt.asIntN(64, verifier),
  ];
  return [
    id,
    TYPES.indexOf(type),
    mode,
    links,
    uid,
    gid,
    size,
    usedBytes,
    device.major,
    device.minor,
    ...times,
    parent,
    ...extras,
  ];
}

export function newInode(id: bigint, directory: bigint, node: NewNode): Inode {
  const { type, mode, uid, gid } = node;
  const time = now();
  const isDirectory = type === 'directory';
  const target = node.type === 'symlink' ? node.target : undefined;
  return {
    id,
    type,
    mode,
    links: isDirectory ? 2 : 1,
    uid,
    gid,
    size: isDirectory ? DIRECTORY_SIZE : textLength(target ?? ''),
    usedBytes: 0,
    device: deviceOf(node) ?? NO_DEVICE,
    atime: time,
    mtime: time,
    ctime: time,
    parent: isDirectory ? directory : 0n,
    target,
    verifier: node.type === 'file' ? node.verifier : undefined,
  };
}
