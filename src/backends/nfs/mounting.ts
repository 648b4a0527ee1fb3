import { MNT3_OK, MOUNT_V3_Client, mountstat3 } from '../../../generated/mount.js';
import type { ClientTransport, TcpOptions } from '../../rpc/client/options.js';
import { tcpTransport } from '../../rpc/client/transports.js';
import { codeOf, messageOf } from '../../support/errors.js';
import { splitPath } from '../../vfs/paths.js';

/** The errors that mean that MOUNT is not on this port, but may be on another. */
const WRONG_PORT_CODES = ['UNREACHABLE', 'NOT_REGISTERED', 'PROG_UNAVAIL'];

export interface RemoteMount {
  readonly handle: Uint8Array;
  /** The names that lead from the mounted folder down to the requested path. */
  readonly remainingNames: string[];
  /** The port on which MOUNT answered, or undefined if the port mapper supplied the port. */
  readonly port: number | undefined;
  unmount(): Promise<void>;
}

/**
 * Mounts a path, or else the nearest folder above it that the server allows to be mounted.
 * @param ports The ports to try for MOUNT, in order. `undefined` means "ask the port mapper".
 */
export async function mountRemote(
  path: string,
  ports: readonly (number | undefined)[],
  options: TcpOptions,
): Promise<RemoteMount> {
  let failure: unknown;
  for (const port of ports) {
    const transport = tcpTransport({ ...options, port });
    try {
      return { ...(await mountNearest(transport, path)), port };
    } catch (error) {
      transport.close();
      const isWrongPort = WRONG_PORT_CODES.includes(codeOf(error) ?? '');
      if (!isWrongPort) {
        failure = error;
        break;
      }
      failure ??= error;
    }
  }
  throw new Error(`cannot mount ${path} from ${options.host}: ${messageOf(failure)}`, {
    cause: failure,
  });
}

async function mountNearest(
  transport: ClientTransport,
  path: string,
): Promise<Omit<RemoteMount, 'port'>> {
  const mountd = new MOUNT_V3_Client(transport);
  const names = splitPath(path);
  let refusal: mountstat3 | undefined;
  for (let count = names.length; count >= 0; count--) {
    const mounted = `/${names.slice(0, count).join('/')}`;
    const result = await mountd.MOUNTPROC3_MNT(mounted);
    refusal ??= result.fhs_status;
    if (result.fhs_status !== MNT3_OK) continue;
    // UMNT only updates the server's list of mounts, so it is not worth a long wait.
    const unmount = (): Promise<void> =>
      mountd
        .MOUNTPROC3_UMNT(mounted, { timeoutMs: 1000 })
        .catch(() => undefined)
        .finally(() => transport.close());
    return {
      handle: result.mountinfo.fhandle.slice(),
      remainingNames: names.slice(count),
      unmount,
    };
  }
  const exportList = await mountd.MOUNTPROC3_EXPORT().catch(() => []);
  const offered = exportList.map(({ ex_dir }) => ex_dir).join(', ');
  throw new Error(
    `the server says ${mountstat3.nameOf(refusal ?? -1)}; it exports ${offered || 'nothing to this machine'}`,
  );
}
