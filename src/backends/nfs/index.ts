import {
  FSF3_LINK,
  FSF3_SYMLINK,
  NF3DIR,
  NFS_V3_Client,
  type nfs_fh3,
} from '../../../generated/nfs3.js';
import { tcpTransport } from '../../rpc/client/transports.js';
import { codeOf, OptionError } from '../../support/errors.js';
import { parseUrl } from '../../support/urls.js';
import { PathVolume } from '../../vfs/adapter/volume.js';
import { FsError, naming } from '../../vfs/error.js';
import { FileSystem } from '../../vfs/file-system.js';
import { servingUser } from '../../vfs/serving-user.js';
import type { Credential } from '../../xdr/index.js';
import { RemoteBackend } from './backend.js';
import { mountRemote } from './mounting.js';
import { RemoteSession } from './session.js';
import { toWireChanges } from './wire.js';

const FORM = 'nfs://HOST[:PORT]/PATH[?mountport=N]';
const NFS_PORT = 2049;

/** For `connect`. */
export interface ConnectOptions {
  /** Whom every call is made as. Default: this process, or if that is root, each caller. */
  readonly credential?: Credential | undefined;
  /** How long a call waits for a server that is busy or restarting. Default: 60,000. */
  readonly timeoutMs?: number | undefined;
  /** Make the folder if it is missing. Default: false. */
  readonly create?: boolean | undefined;
}

/** A folder on an NFSv3 server, with no kernel mount: `nfs://HOST[:PORT]/PATH[?mountport=N]`. */
export async function connect(url: string, options: ConnectOptions = {}): Promise<FileSystem> {
  const { host, port, path, parameters } = parseUrl(url, FORM, ['mountport']);
  const mountPort =
    parameters['mountport'] === undefined ? undefined : Number(parameters['mountport']);
  if (
    mountPort !== undefined &&
    !(Number.isInteger(mountPort) && mountPort > 0 && mountPort <= 0xffff)
  ) {
    throw new OptionError(`mountport must be a number from 1 to 65535; write it as ${FORM}`);
  }
  const { timeoutMs = 60_000, create = false } = options;
  const user = servingUser();
  const credential =
    options.credential ?? (user.uid === 0 ? undefined : { ...user, gids: user.gids.slice(0, 16) });

  // A server like ours has MOUNT on the port of NFS, and often no port mapper.
  const mountPorts = mountPort ? [mountPort] : port ? [port, undefined] : [undefined, NFS_PORT];
  const mount = await mountRemote(path, mountPorts, {
    host,
    credential,
    timeoutMs: Math.min(timeoutMs, 15_000),
  });
  const nfsPort = port ?? (mount.port === undefined ? undefined : await portOfNfs(host));
  const session = new RemoteSession(
    (onDisconnect) => tcpTransport({ host, port: nfsPort, onDisconnect }),
    host,
    timeoutMs,
    credential,
  );
  const close = (): Promise<void> => mount.unmount().finally(() => session.transport.close());
  try {
    const root = await naming(`${host}:${path}`, () =>
      descend(session, { data: mount.handle }, mount.below, create),
    );
    const info = await session.call(undefined, (stubs, call) =>
      stubs.NFSPROC3_FSINFO({ fsroot: root }, call),
    );
    const soleUser = credential?.uid ? { gids: [], ...credential } : undefined;
    const backend = Object.assign(new RemoteBackend(session, root, info, soleUser), { close });
    const declared = {
      hardLinks: (info.properties & FSF3_LINK) !== 0,
      symlinks: (info.properties & FSF3_SYMLINK) !== 0,
    };
    return new FileSystem(new PathVolume(backend, { maxOpenFiles: 64, idleMs: 2000 }, declared));
  } catch (error) {
    await close();
    throw error;
  }
}

/** Undefined if the port mapper knows it, and otherwise the usual one. */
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
      await session
        .call(undefined, (stubs, call) =>
          stubs.NFSPROC3_MKDIR({ where, attributes: toWireChanges({ mode: 0o755 }) }, call),
        )
        .catch((failure: unknown) => {
          // The folder only has to be there, whoever made it. Its type is checked below.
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
