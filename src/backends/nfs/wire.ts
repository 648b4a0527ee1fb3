import * as nfs from '../../../generated/nfs3.js';
import type { Device, FileType, Timestamp } from '../../vfs/attributes.js';
import type { PathStat } from '../../vfs/path-backend.js';

const FILE_TYPES: Record<nfs.ftype3, FileType> = {
  [nfs.NF3REG]: 'file',
  [nfs.NF3DIR]: 'directory',
  [nfs.NF3BLK]: 'block-device',
  [nfs.NF3CHR]: 'character-device',
  [nfs.NF3LNK]: 'symlink',
  [nfs.NF3SOCK]: 'socket',
  [nfs.NF3FIFO]: 'fifo',
};

const toTimestamp = ({ seconds, nseconds }: nfs.nfstime3): Timestamp => ({
  seconds,
  nanoseconds: nseconds,
});
const toWireTime = ({ seconds, nanoseconds }: Timestamp): nfs.nfstime3 => ({
  seconds: Math.min(Math.max(0, seconds), 0xffffffff),
  nseconds: nanoseconds,
});

export function toPathStat({
  type,
  mode,
  nlink,
  uid,
  gid,
  size,
  used,
  rdev,
  fsid,
  fileid,
  atime,
  mtime,
  ctime,
}: nfs.fattr3): PathStat {
  return {
    type: FILE_TYPES[type],
    size: Number(size),
    usedBytes: Number(used),
    mode,
    uid,
    gid,
    links: nlink,
    id: (fsid << 64n) | fileid,
    device: { major: rdev.specdata1, minor: rdev.specdata2 },
    atime: toTimestamp(atime),
    mtime: toTimestamp(mtime),
    ctime: toTimestamp(ctime),
  };
}

export function toWireChanges({
  mode,
  uid,
  gid,
  size,
  atime,
  mtime,
}: {
  mode?: number;
  uid?: number;
  gid?: number;
  size?: number;
  atime?: Timestamp;
  mtime?: Timestamp;
}): nfs.sattr3 {
  return {
    mode: mode === undefined ? { set_it: false } : { set_it: true, mode },
    uid: uid === undefined ? { set_it: false } : { set_it: true, uid },
    gid: gid === undefined ? { set_it: false } : { set_it: true, gid },
    size: size === undefined ? { set_it: false } : { set_it: true, size: BigInt(size) },
    atime: atime
      ? { set_it: nfs.SET_TO_CLIENT_TIME, atime: toWireTime(atime) }
      : { set_it: nfs.DONT_CHANGE },
    mtime: mtime
      ? { set_it: nfs.SET_TO_CLIENT_TIME, mtime: toWireTime(mtime) }
      : { set_it: nfs.DONT_CHANGE },
  };
}

/** Builds the MKNOD arguments for a FIFO, a socket or a device. */
export function toWireSpecial(type: FileType, { major, minor }: Device): nfs.mknoddata3 {
  const attributes = toWireChanges({ mode: 0o600 });
  if (type === 'fifo' || type === 'socket')
    return { type: type === 'fifo' ? nfs.NF3FIFO : nfs.NF3SOCK, pipe_attributes: attributes };
  const device = { dev_attributes: attributes, spec: { specdata1: major, specdata2: minor } };
  return { type: type === 'block-device' ? nfs.NF3BLK : nfs.NF3CHR, device };
}
