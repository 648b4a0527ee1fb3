import type { NFS_V3_Handlers } from '../../../generated/nfs3.js';
import type { NfsProcedure } from './procedure.js';
import { access } from './procedures/access.js';
import { commit } from './procedures/commit.js';
import { create } from './procedures/create.js';
import { fsinfo } from './procedures/fsinfo.js';
import { fsstat } from './procedures/fsstat.js';
import { getattr } from './procedures/getattr.js';
import { link } from './procedures/link.js';
import { lookup } from './procedures/lookup.js';
import { mkdir } from './procedures/mkdir.js';
import { mknod } from './procedures/mknod.js';
import { pathconf } from './procedures/pathconf.js';
import { read } from './procedures/read.js';
import { readdir } from './procedures/readdir.js';
import { readdirplus } from './procedures/readdirplus.js';
import { readlink } from './procedures/readlink.js';
import { remove } from './procedures/remove.js';
import { rename } from './procedures/rename.js';
import { rmdir } from './procedures/rmdir.js';
import { setattr } from './procedures/setattr.js';
import { symlink } from './procedures/symlink.js';
import { write } from './procedures/write.js';

export type ProcedureName = Exclude<keyof NFS_V3_Handlers, 'NFSPROC3_NULL'>;

type ProcedureTable = {
  readonly [Name in ProcedureName]: NfsProcedure<
    Parameters<NFS_V3_Handlers[Name]>[0],
    Awaited<ReturnType<NFS_V3_Handlers[Name]>>
  >;
};

/** Every procedure of `spec/nfs3.x`. The compiler names any that is missing here. */
export const PROCEDURES: ProcedureTable = {
  NFSPROC3_GETATTR: getattr,
  NFSPROC3_SETATTR: setattr,
  NFSPROC3_LOOKUP: lookup,
  NFSPROC3_ACCESS: access,
  NFSPROC3_READLINK: readlink,
  NFSPROC3_READ: read,
  NFSPROC3_WRITE: write,
  NFSPROC3_CREATE: create,
  NFSPROC3_MKDIR: mkdir,
  NFSPROC3_SYMLINK: symlink,
  NFSPROC3_MKNOD: mknod,
  NFSPROC3_REMOVE: remove,
  NFSPROC3_RMDIR: rmdir,
  NFSPROC3_RENAME: rename,
  NFSPROC3_LINK: link,
  NFSPROC3_READDIR: readdir,
  NFSPROC3_READDIRPLUS: readdirplus,
  NFSPROC3_FSSTAT: fsstat,
  NFSPROC3_FSINFO: fsinfo,
  NFSPROC3_PATHCONF: pathconf,
  NFSPROC3_COMMIT: commit,
};
