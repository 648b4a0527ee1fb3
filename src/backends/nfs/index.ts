import {
  FSF3_LINK,
  FSF3_SYMLINK,
  NF3DIR,
  NFS_V3_Client,
  type nfs_fh3,
} from '../../../generated/nfs3.js';
import { tcpTransport } from '../../rpc/client/transports.js';
import { codeOf, OptionError } from '../../support/errors.js';
import { sourceNameOf } from '../../support/source-name.js';
import { parseUrl } from '../../support/urls.js';
import { adaptPaths, type PathFsOptions } from '../../vfs/adapter/index.js';
import { asOperation, withPathAndOperation } from '../../vfs/adapter/unsupported.js';
import { FsError } from '../../vfs/error.js';
import type { FileSystem } from '../../vfs/file-system.js';
import { servingUser } from '../../vfs/serving-user.js';
import type { Credential } from '../../xdr/index.js';
import { RemoteBackend } from './backend.js';
import { mountRemote } from './mounting.js';
import { RemoteSession } from './session.js';
import { toWireChanges } from './wire.js';

const URL_FORM = 'nfs://HOST[:PORT]/PATH[?mountport=N]';
const NFS_PORT = 2049;

/** The options of {@link connect}. Its `sourceName` defaults to the URL without parameters. */
export interface ConnectOptions extends PathFsOptions {
  /**
   * The user and groups that every call is made as. Default: those of this process. When this
   * process runs as root, the default is to pass each caller's uid and gids on to the server.
   */
  readonly credential?: Credential | undefined;
  /**
   * How long a call waits for a server that is busy or restarting, in milliseconds. Default:
   * 60,000.
   */
  readonly timeoutMs?: number | undefined;
  /** Whether to create the folder if it is missing. Default: false. */
  readonly create?: boolean | undefined;
}

/**
 * Opens a folder on an NFSv3 server, without a kernel mount. The URL is
 * `nfs://HOST[:PORT]/PATH[?mountport=N]`.
 */
export async function connect(url: string, options: ConnectOptions = {}): Promise<FileSystem> {
  const { host, port, path, parameters } = parseUrl(url, URL_FORM, ['mountport']);
  const mountPort = parseMountPort(parameters['mountport']);
  const { timeoutMs = 60_000, create = false } = options;
  const user = servingUser();
  const credential =
    options.credential ?? (user.uid === 0 ? undefined : { ...user, gids: user.gids.slice(0, 16) });

  const mount = await mountRemote(path, mountPortsToTry(mountPort, port), {
    host,
    credential,
    timeoutMs: Math.min(timeoutMs, 15_000),
  });
  const nfsPort = port ?? (mount.port === undefined ? undefined : await portOfNfs(host));
  const session = new RemoteSession(
    // A file's bytes must get through however bad the link is, so no call is given up early.
    (onDisconnect) => tcpTransport({ host, port: nfsPort, onDisconnect, resend: 'always' }),
    host,
    timeoutMs,
    credential,
  );
  const close = (): Promise<void> => mount.unmount().finally(() => session.transport.close());
  try {
    const root = await withPathAndOperation(`${host}:${path}`, () =>
      descend(session, { data: mount.handle }, mount.remainingNames, create),
    );
    const info = await session.call(undefined, (stubs, call) =>
      stubs.NFSPROC3_FSINFO({ fsroot: root }, call),
    );
    const soleUser = credential?.uid ? { gids: [], ...credential } : undefined;
    const backend = Object.assign(new RemoteBackend(session, root, info, soleUser), { close });
    const capabilities = {
      hardLinks: (info.properties & FSF3_LINK) !== 0,
      symlinks: (info.properties & FSF3_SYMLINK) !== 0,
    };
    const sourceName = options.sourceName ?? sourceNameOf(url);
    return adaptPaths(backend, { ...options, sourceName }, capabilities);
  } catch (error) {
    await close();
    if (error instanceof FsError && error.code === 'ENOTDIR')
      error.message = `${host}:${path}: it is not a folder; name the folder that holds it`;
    throw error;
  }
}

function parseMountPort(text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  const port = Number(text);
  if (Number.isInteger(port) && port > 0 && port <= 0xffff) return port;
  throw new OptionError(`mountport must be a number from 1 to 65535; write it as ${URL_FORM}`);
}

/**
 * Lists where to look for the MOUNT service, in order. `undefined` means "ask the port mapper".
 * A server such as nfskit serves MOUNT on its NFS port, and often has no port mapper.
 */
function mountPortsToTry(
  mountPort: number | undefined,
  nfsPort: number | undefined,
): (number | undefined)[] {
  if (mountPort) return [mountPort];
  return nfsPort ? [nfsPort, undefined] : [undefined, NFS_PORT];
}

/** Returns undefined if NFS can be reached through the port mapper, and otherwise port 2049. */
async function portOfNfs(host: string): Promise<number | undefined> {
  const transport = tcpTransport({ host, timeoutMs: 5000 });
  const ping = new NFS_V3_Client(transport).NFSPROC3_NULL();
  return ping
    .then(
      () => undefined,
      () => NFS_PORT,
    )
    .finally(() => transport.close());
}

/** Follows `names` down from `top` to a directory. With `create`, makes the missing folders. */
async function descend(
  session: RemoteSession,
  top: nfs_fh3,
  names: readonly string[],
  create: boolean,
): Promise<nfs_fh3> {
  let dir = top;
  for (const name of names) {
    const where = { dir, name };
    const lookUp = (): Promise<{ object: nfs_fh3 }> =>
      session.call(undefined, (stubs, call) => stubs.NFSPROC3_LOOKUP({ what: where }, call));
    const { object } = await lookUp().catch(async (error: unknown) => {
      if (!create || codeOf(error) !== 'ENOENT') throw error;
      await asOperation('mkdir', () =>
        session.call(undefined, (stubs, call) =>
          stubs.NFSPROC3_MKDIR({ where, attributes: toWireChanges({ mode: 0o755 }) }, call),
        ),
      ).catch((failure: unknown) => {
        // Another client may have just created the folder. Its type is checked below.
        if (codeOf(failure) !== 'EEXIST') throw failure;
      });
      return lookUp();
    });
    dir = { data: object.data.slice() };
  }
  const { obj_attributes } = await session.call(undefined, (stubs, call) =>
    stubs.NFSPROC3_GETATTR({ object: dir }, call),
  );
  if (obj_attributes.type !== NF3DIR) throw new FsError('ENOTDIR');
  return dir;
}
