import * as mount from '../../../generated/mount.js';
import { AUTH_SYS } from '../../../generated/rpc.js';
import { errnoOf } from '../../core/errors.js';
import type { FileService } from '../../core/file-service.js';
import { handleOfMountPath } from '../../core/operations/mount.js';
import type { Settings } from '../../core/settings.js';
import { implement, type Service } from '../../rpc/server/service.js';
import { andThen, run, type Awaitable, type Task } from '../../support/task.js';
import { isFsErrorCode } from '../../vfs/error.js';
import type { Call } from '../../xdr/index.js';
import { MountList } from './mount-list.js';

/** MOUNT has few statuses (RFC 1813 §5.1.5). Every other error is MNT3ERR_IO. */
const STATUS_OF_ERRNO = new Map<string, Exclude<mount.mountstat3, typeof mount.MNT3_OK>>([
  ['EPERM', mount.MNT3ERR_PERM],
  ['ENOENT', mount.MNT3ERR_NOENT],
  ['EACCES', mount.MNT3ERR_ACCES],
  ['ENOTDIR', mount.MNT3ERR_NOTDIR],
  ['EINVAL', mount.MNT3ERR_INVAL],
  ['ENAMETOOLONG', mount.MNT3ERR_NAMETOOLONG],
  ['ENOTSUP', mount.MNT3ERR_NOTSUPP],
]);

/** MOUNT version 3, and the procedures of version 1 that give out no handle, which macOS calls. */
export function mountServices(files: FileService): Service[] {
  const mounts = new MountList();

  function mnt(path: string, call: Call): Awaitable<mount.mountres3> {
    const { settings } = files;
    const rate = settings.limits.maxMountsPerSecondPerAddress;
    return andThen(settings.lasting.mountRate.waitForTurn(call.peer.address, rate), () =>
      run(mountPath(settings, mounts, path, call), settings.withTimeout),
    );
  }

  function unmount({ peer }: Call, path?: string): Awaitable<void> {
    return andThen(files.settings.gate.trusts(peer), (isTrusted) => {
      if (isTrusted) mounts.remove(peer.address, path);
    });
  }

  /** A client sees only the mounts of the exports that are open to it. */
  function dump({ peer }: Call): mount.mountlist {
    const { exports } = files.settings;
    return mounts.all.filter(({ ml_directory }) =>
      exports.byPath(ml_directory)?.entry.allow.has(peer.address),
    );
  }

  function listExports({ peer }: Call): mount.exports_ {
    return files.settings.exports.entries
      .filter(({ allow }) => allow.has(peer.address))
      .map(({ name, allow }) => ({
        ex_dir: name,
        ex_groups: ['localhost', ...allow.entries].map((gr_name) => ({ gr_name })),
      }));
  }

  return [
    implement(
      mount.MOUNT_V3_Descriptor,
      {
        MOUNTPROC3_MNT: mnt,
        MOUNTPROC3_DUMP: dump,
        MOUNTPROC3_UMNT: (path, call) => unmount(call, path),
        MOUNTPROC3_UMNTALL: (call) => unmount(call),
        MOUNTPROC3_EXPORT: listExports,
      },
      { failureOf },
    ),
    implement(mount.MOUNT_V1_Descriptor, {
      MOUNTPROC_DUMP: dump,
      MOUNTPROC_UMNT: (path, call) => unmount(call, path),
      MOUNTPROC_UMNTALL: (call) => unmount(call),
      MOUNTPROC_EXPORT: listExports,
    }),
  ];
}

function* mountPath(
  settings: Settings,
  mounts: MountList,
  path: string,
  call: Call,
): Task<mount.mountres3> {
  try {
    const fhandle = yield* handleOfMountPath(settings, call, path);
    mounts.add(call.peer.address, path);
    return { fhs_status: mount.MNT3_OK, mountinfo: { fhandle, auth_flavors: [AUTH_SYS] } };
  } catch (error) {
    const errno = errnoOf(error);
    if (errno === 'EIO' || errno === 'ETIMEDOUT' || !isFsErrorCode(errno))
      settings.log.failed(call, error);
    return { fhs_status: STATUS_OF_ERRNO.get(errno) ?? mount.MNT3ERR_IO };
  }
}

function failureOf(result: unknown, { procedure }: Call): string | undefined {
  if (procedure.number !== mount.MOUNTPROC3_MNT) return undefined;
  const { fhs_status } = result as mount.mountres3;
  return fhs_status === mount.MNT3_OK ? undefined : mount.mountstat3.nameOf(fhs_status);
}
