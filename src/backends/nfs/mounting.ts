import { MNT3_OK, MOUNT_V3_Client, mountstat3 } from '../../../generated/mount.js';
import type { ClientTransport, TcpOptions } from '../../rpc/client/options.js';
import { tcpTransport } from '../../rpc/client/transports.js';
import { codeOf, messageOf } from '../../support/errors.js';
import { splitPath } from '../../vfs/paths.js';

export interface RemoteMount {
  readonly handle: Uint8Array;
  /** The names from what was mounted down to the path that was asked for. */
  readonly below: string[];
  /** Where MOUNT answered, unless the port mapper told. */
  readonly port: number | undefined;
  unmount(): Promise<void>;
}

/**
 * Mounts a path, or the nearest folder above it that the server gives out.
 * @param ports Where to look for MOUNT, in turn. Undefined is the port mapper.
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
      const isElsewhere = ['UNREACHABLE', 'NOT_REGISTERED', 'PROG_UNAVAIL'].includes(
        codeOf(error) ?? '',
      );
      failure = isElsewhere ? (failure ?? error) : error;
      if (!isElsewhere) break;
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
    // UMNT only tidies the server's list, so it is not worth a long wait.
    const unmount = (): Promise<void> =>
      mountd
        .MOUNTPROC3_UMNT(mounted, { timeoutMs: 1000 })
        .catch(() => undefined)
        .finally(() => transport.close());
    return { handle: result.mountinfo.fhandle.slice(), below: names.slice(count), unmount };
  }
  const offered = (await mountd.MOUNTPROC3_EXPORT().catch(() => []))
    .map(({ ex_dir }) => ex_dir)
    .join(', ');
  throw new Error(
    `the server says ${mountstat3.nameOf(refusal ?? -1)}; it exports ${offered || 'nothing to this machine'}`,
  );
}
