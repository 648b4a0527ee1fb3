import * as nfs from '../../../generated/nfs3.js';
import { AUTH_TOOWEAK } from '../../../generated/rpc.js';
import type { ServerContext } from '../../core/context.js';
import { MAX_TRANSFER } from '../../core/request.js';
import { RpcError } from '../../rpc/error.js';
import { implement, type Service } from '../../rpc/server/service.js';
import { isLoopback } from '../../support/addresses.js';
import { andThen, type Awaitable } from '../../support/task.js';
import type { Call } from '../../xdr/index.js';
import { toHandler } from './procedure.js';
import { access } from './procedures/access.js';
import { commit } from './procedures/commit.js';
import { create } from './procedures/create.js';
import { fsinfo } from './procedures/fsinfo.js';
import { fsstat } from './procedures/fsstat.js';
import { getattr } from './procedures/getattr.js';
import { link } from './procedures/link.js';
import { MAX_PAGE_BYTES } from './procedures/listing.js';
import { lookup } from './procedures/lookup.js';
import { mkdir } from './procedures/mkdir.js';
import { mknod } from './procedures/mknod.js';
import { pathconf } from './procedures/pathconf.js';
import { read } from './procedures/read.js';
import { readdir } from './procedures/readdir.js';
import { readdirplus } from './procedures/readdirplus.js';
import { readlink } from './procedures/readlink.js';
import { remove, rmdir } from './procedures/remove.js';
import { rename } from './procedures/rename.js';
import { setattr } from './procedures/setattr.js';
import { symlink } from './procedures/symlink.js';
import { write } from './procedures/write.js';

/** NFS version 3. */
export function nfsService(server: ServerContext): Service {
  const handlers: nfs.NFS_V3_Handlers = {
    NFSPROC3_GETATTR: toHandler(server, getattr),
    NFSPROC3_SETATTR: toHandler(server, setattr),
    NFSPROC3_LOOKUP: toHandler(server, lookup),
    NFSPROC3_ACCESS: toHandler(server, access),
    NFSPROC3_READLINK: toHandler(server, readlink),
    NFSPROC3_READ: toHandler(server, read),
    NFSPROC3_WRITE: toHandler(server, write),
    NFSPROC3_CREATE: toHandler(server, create),
    NFSPROC3_MKDIR: toHandler(server, mkdir),
    NFSPROC3_SYMLINK: toHandler(server, symlink),
    NFSPROC3_MKNOD: toHandler(server, mknod),
    NFSPROC3_REMOVE: toHandler(server, remove),
    NFSPROC3_RMDIR: toHandler(server, rmdir),
    NFSPROC3_RENAME: toHandler(server, rename),
    NFSPROC3_LINK: toHandler(server, link),
    NFSPROC3_READDIR: toHandler(server, readdir),
    NFSPROC3_READDIRPLUS: toHandler(server, readdirplus),
    NFSPROC3_FSSTAT: toHandler(server, fsstat),
    NFSPROC3_FSINFO: toHandler(server, fsinfo),
    NFSPROC3_PATHCONF: toHandler(server, pathconf),
    NFSPROC3_COMMIT: toHandler(server, commit),
  };
  return implement(nfs.NFS_V3_Descriptor, handlers, {
    admit: (call) => admit(server, call),
    atMostOnce: [
      'NFSPROC3_SETATTR',
      'NFSPROC3_WRITE',
      'NFSPROC3_CREATE',
      'NFSPROC3_MKDIR',
      'NFSPROC3_SYMLINK',
      'NFSPROC3_MKNOD',
      'NFSPROC3_REMOVE',
      'NFSPROC3_RMDIR',
      'NFSPROC3_RENAME',
      'NFSPROC3_LINK',
    ],
    isFinal: (result) => (result as { status: nfs.nfsstat3 }).status !== nfs.NFS3ERR_JUKEBOX,
    expectedReplyBytes,
    reuseArgumentBytes: true,
  });
}

function admit(server: ServerContext, call: Call): Awaitable<void> {
  const { peer } = call;
  if (peer.transport === 'udp' && !server.allowsRemoteUdp && !isLoopback(peer.address)) {
    server.log.refused(
      peer,
      'it calls NFS over UDP, whose senders can be forged',
      'mount with proto=tcp, or serve with --udp',
    );
    throw new RpcError('PROG_UNAVAIL');
  }
  if (!isListing(call)) return requireTrust(server, call);
  return andThen(requireTrust(server, call), () =>
    server.listings.turn(peer.address, server.limits.maxListingsPerSecondPerAddress),
  );
}

function isListing({ procedure: { number } }: Call): boolean {
  return number === nfs.NFSPROC3_READDIR || number === nfs.NFSPROC3_READDIRPLUS;
}

/** Refuses a caller whose identity cannot be believed. NULL is exempt: clients ping from any port. */
export function requireTrust({ gate }: ServerContext, { peer, procedure }: Call): Awaitable<void> {
  return procedure.number === 0 ? undefined : andThen(gate.trusts(peer), refuseUnless);
}

function refuseUnless(isTrusted: boolean): void {
  if (!isTrusted) throw new RpcError('AUTH_ERROR', { authStatus: AUTH_TOOWEAK });
}

function expectedReplyBytes(call: Call, [args]: readonly unknown[]): number {
  if (call.procedure.number === nfs.NFSPROC3_READ)
    return Math.min((args as nfs.READ3args).count, MAX_TRANSFER);
  return isListing(call) ? MAX_PAGE_BYTES : 0;
}
