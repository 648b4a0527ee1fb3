import { deviceOf, NO_DEVICE } from '../../vfs/file-types.js';
import { fromNanoseconds, now, toNanoseconds } from '../../vfs/time.js';
import type { Attributes, FileType, NewNode } from '../../vfs/volume.js';
import { decodeText, encodeText, textLength } from '../../xdr/index.js';
import type { SqlValue } from './database.js';

/** A type is stored as its place here. */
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
  /** Of a directory, and otherwise 0. */
  readonly parent: bigint;
  readonly target: string | undefined;
  readonly verifier: bigint | undefined;
}

export const INODE_COLUMNS =
  'id, type, mode, links, uid, gid, size, used, major, minor, atime, mtime, ctime, parent, target, verifier';

type N = bigint;
export type InodeRow = readonly [
  N,
  N,
  N,
  N,
  N,
  N,
  N,
  N,
  N,
  N,
  N,
  N,
  N,
  N,
  Uint8Array | null,
  N | null,
  ...unknown[],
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
  const [time, isDirectory, target] = [
    now(),
    type === 'directory',
    node.type === 'symlink' ? node.target : undefined,
  ];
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
