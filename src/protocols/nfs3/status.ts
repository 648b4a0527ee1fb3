import * as nfs from '../../../generated/nfs3.js';
import { BadHandleError, errnoOf } from '../../core/errors.js';

export type Failure = Exclude<nfs.nfsstat3, typeof nfs.NFS3_OK>;

/** A failure that belongs to the protocol, and has no errno. */
export class NfsError extends Error {
  override readonly name = 'NfsError';

  constructor(readonly status: Failure) {
    super(nfs.nfsstat3.nameOf(status));
  }
}

/** The one table from errno to NFS status (RFC 1813 §2.6). */
const STATUS_OF_CODE = new Map<string, Failure>([
  ['EPERM', nfs.NFS3ERR_PERM],
  ['ENOENT', nfs.NFS3ERR_NOENT],
  ['EIO', nfs.NFS3ERR_IO],
  ['ENXIO', nfs.NFS3ERR_NXIO],
  ['EACCES', nfs.NFS3ERR_ACCES],
  ['EEXIST', nfs.NFS3ERR_EXIST],
  ['EXDEV', nfs.NFS3ERR_XDEV],
  ['ENODEV', nfs.NFS3ERR_NODEV],
  ['ENOTDIR', nfs.NFS3ERR_NOTDIR],
  ['EISDIR', nfs.NFS3ERR_ISDIR],
  ['EINVAL', nfs.NFS3ERR_INVAL],
  ['EFBIG', nfs.NFS3ERR_FBIG],
  ['ENOSPC', nfs.NFS3ERR_NOSPC],
  ['EROFS', nfs.NFS3ERR_ROFS],
  ['EMLINK', nfs.NFS3ERR_MLINK],
  ['ENAMETOOLONG', nfs.NFS3ERR_NAMETOOLONG],
  ['ENOTEMPTY', nfs.NFS3ERR_NOTEMPTY],
  ['EDQUOT', nfs.NFS3ERR_DQUOT],
  ['ESTALE', nfs.NFS3ERR_STALE],
  ['EREMOTE', nfs.NFS3ERR_REMOTE],
  ['ENOTSUP', nfs.NFS3ERR_NOTSUPP],
  ['EAGAIN', nfs.NFS3ERR_JUKEBOX],
]);

export function statusOf(error: unknown): Failure {
  if (error instanceof NfsError) return error.status;
  if (error instanceof BadHandleError) return nfs.NFS3ERR_BADHANDLE;
  return STATUS_OF_CODE.get(errnoOf(error)) ?? nfs.NFS3ERR_IO;
}
