import { LRUCache } from 'lru-cache';
import * as mount from '../../../generated/mount.js';
import { NFS3ERR_IO } from '../../../generated/nfs3.js';
import { AUTH_SYS } from '../../../generated/rpc.js';
import type { ServerContext } from '../../core/context.js';
import { requireOnDirectory } from '../../core/permissions.js';
import { Request } from '../../core/request.js';
import { implement, type Service } from '../../rpc/server/service.js';
import { run, andThen, wait, type Awaitable, type Task } from '../../support/task.js';
import { FsError } from '../../vfs/error.js';
import { requireDirectory } from '../../vfs/file-types.js';
import { checkName } from '../../vfs/names.js';
import { EXECUTE } from '../../vfs/rights.js';
import type { Call } from '../../xdr/index.js';
import { statusOf } from '../nfs3/status.js';

const MAX_LISTED_MOUNTS = 1024;

/** MOUNT version 3, and the procedures of version 1 that give out no handle. */
export function mountServices(server: ServerContext): Service[] {
  // Only for DUMP. Access never depends on it, so it need not outlast a restart (RFC 1813 §5.2.2).
  const mounts = new LRUCache<string, mount.mountbody>({ max: MAX_LISTED_MOUNTS });
  const forget = ({ peer }: Call, path?: string): Awaitable<void> =>
    andThen(server.gate.trusts(peer), (isTrusted) => {
      for (const [key, { ml_hostname, ml_directory }] of isTrusted ? [...mounts.entries()] : []) {
        if (ml_hostname === peer.address && ml_directory === (path ?? ml_directory))
          mounts.delete(key);
      }
    });
  const dump = ({ peer }: Call): mount.mountlist =>
    [...mounts.values()]
      .reverse()
      .filter(({ ml_directory }) =>
        server.gate.exports.byPath(ml_directory)?.entry.allow.has(peer.address),
      );
  const listExports = ({ peer }: Call): mount.exports_ =>
    server.gate.exports.entries
      .filter(({ allow }) => allow.has(peer.address))
      .map(({ name, allow }) => ({
        ex_dir: name,
        ex_groups: ['localhost', ...allow.entries].map((gr_name) => ({ gr_name })),
      }));

  function* mnt(path: string, call: Call): Task<mount.mountres3> {
    try {
      const fhandle = yield* handleOfPath(server, path, call);
      mounts.set(`${call.peer.address} ${path}`, {
        ml_hostname: call.peer.address,
        ml_directory: path,
      });
      return { fhs_status: mount.MNT3_OK, mountinfo: { fhandle, auth_flavors: [AUTH_SYS] } };
    } catch (error) {
      // MOUNT's statuses are some of NFS's, under the same numbers.
      const status = statusOf(error);
      if (status === NFS3ERR_IO) server.log.failed(call, error);
      const isShared = mount.mountstat3.nameOf(status) !== undefined;
      return { fhs_status: isShared ? (status as Exclude<mount.mountstat3, 0>) : mount.MNT3ERR_IO };
    }
  }

  return [
    implement(mount.MOUNT_V3_Descriptor, {
      MOUNTPROC3_MNT: (path, call) =>
        andThen(
          server.mounts.turn(call.peer.address, server.limits.maxMountsPerSecondPerAddress),
          () => run(mnt(path, call), server.withTimeout),
        ),
      MOUNTPROC3_DUMP: dump,
      MOUNTPROC3_UMNT: (path, call) => forget(call, path),
      MOUNTPROC3_UMNTALL: (call) => forget(call),
      MOUNTPROC3_EXPORT: listExports,
    }),
    implement(mount.MOUNT_V1_Descriptor, {
      MOUNTPROC_DUMP: dump,
      MOUNTPROC_UMNT: (path, call) => forget(call, path),
      MOUNTPROC_UMNTALL: (call) => forget(call),
      MOUNTPROC_EXPORT: listExports,
    }),
  ];
}

/** Walks from an export's root to a directory as the caller would, but through no symbolic link. */
function* handleOfPath(server: ServerContext, path: string, call: Call): Task<Uint8Array> {
  const { gate, log } = server;
  if (!(yield* wait(gate.trusts(call.peer)))) throw new FsError('EACCES');
  const found = gate.exports.byPath(path);
  if (!found) {
    const names = gate.exports.entries.map(({ name }) => name).join(', ');
    log.refused(call.peer, `no export holds ${JSON.stringify(path)}`, `mount one of ${names}`);
    throw new FsError('ENOENT');
  }
  const request = new Request(server, call, yield* wait(gate.decide(call, found.entry)));
  const { volume, caller } = request;
  let directory = yield* wait(volume.root(caller));
  for (const name of found.below) {
    yield* wait(requireOnDirectory(request, directory, EXECUTE));
    checkName(name, volume.capabilities);
    const next = yield* wait(volume.lookup(directory, name, caller));
    if (!next) throw new FsError('ENOENT');
    directory = next;
  }
  requireDirectory(directory);
  return request.handleOf(directory).data;
}
