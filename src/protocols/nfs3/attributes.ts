// Converts a volume's attributes to their forms on the wire, and back.
import * as nfs from '../../../generated/nfs3.js';
import type {
  AttributeChanges,
  Attributes,
  Change,
  FileType,
  Timestamp,
} from '../../vfs/attributes.js';
import { FsError } from '../../vfs/error.js';

export const WIRE_TYPES: Record<FileType, nfs.ftype3> = {
  file: nfs.NF3REG,
  directory: nfs.NF3DIR,
  symlink: nfs.NF3LNK,
  'block-device': nfs.NF3BLK,
  'character-device': nfs.NF3CHR,
  socket: nfs.NF3SOCK,
  fifo: nfs.NF3FIFO,
};

export const NO_ATTRIBUTES = { attributes_follow: false } as const;

const LAST_SECOND = 0xffffffff;

/** NFSv3 times cover only the years 1970 to 2106. A time outside that range is clamped. */
export function toWireTime({ seconds, nanoseconds }: Timestamp): nfs.nfstime3 {
  if (seconds >= 0 && seconds <= LAST_SECOND) return { seconds, nseconds: nanoseconds };
  return { seconds: seconds > 0 ? LAST_SECOND : 0, nseconds: 0 };
}

export function toWireAttributes(attributes: Attributes, fsid: bigint): nfs.fattr3 {
  return {
    type: WIRE_TYPES[attributes.type],
    mode: attributes.mode,
    // Linux takes 0 for "deleted".
    nlink: Math.max(1, attributes.links),
    uid: attributes.uid >>> 0,
    gid: attributes.gid >>> 0,
    size: BigInt(attributes.size),
    used: BigInt(attributes.usedBytes),
    rdev: { specdata1: attributes.device.major, specdata2: attributes.device.minor },
    fsid,
    fileid: attributes.id,
    atime: toWireTime(attributes.atime),
    mtime: toWireTime(attributes.mtime),
    ctime: toWireTime(attributes.ctime),
  };
}

export function toWireBefore({ before }: Change): nfs.pre_op_attr {
  if (!before) return NO_ATTRIBUTES;
  const attributes = {
    size: BigInt(before.size),
    mtime: toWireTime(before.mtime),
    ctime: toWireTime(before.ctime),
  };
  return { attributes_follow: true, attributes };
}

export function fromWireChanges({
  mode,
  uid,
  gid,
  size,
  atime,
  mtime,
}: nfs.sattr3): AttributeChanges {
  return {
    mode: mode.set_it ? mode.mode & 0o7777 : undefined,
    uid: uid.set_it ? fromWireId(uid.uid) : undefined,
    gid: gid.set_it ? fromWireId(gid.gid) : undefined,
    size: size.set_it ? Number(size.size) : undefined,
    atime:
      atime.set_it === nfs.SET_TO_CLIENT_TIME
        ? fromWireTime(atime.atime)
        : serverTime(atime.set_it),
    mtime:
      mtime.set_it === nfs.SET_TO_CLIENT_TIME
        ? fromWireTime(mtime.mtime)
        : serverTime(mtime.set_it),
  };
}

/** As in `chown`, an id of -1 means no change. */
function fromWireId(id: number): number | undefined {
  return id === 0xffffffff ? undefined : id;
}

function fromWireTime({ seconds, nseconds }: nfs.nfstime3): Timestamp {
  if (nseconds >= 1e9) throw new FsError('EINVAL');
  return { seconds, nanoseconds: nseconds };
}

function serverTime(how: nfs.time_how): 'now' | undefined {
  return how === nfs.SET_TO_SERVER_TIME ? 'now' : undefined;
}
