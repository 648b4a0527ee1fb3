import { posix } from 'node:path';
import type { Stats } from 'ssh2';
import { loadOptional } from '../../support/optional.js';
import { parseUrl } from '../../support/urls.js';
import { pathFs } from '../../vfs/adapter/index.js';
import { FsError, naming } from '../../vfs/error.js';
import type { FileSystem } from '../../vfs/file-system.js';
import { SftpBackend } from './backend.js';
import { prepareLogin } from './login.js';
import { SftpSession } from './session.js';

/** For `sftpFs`. */
export interface SftpOptions {
  /** Default: `?key=` in the URL, or else the usual keys in `~/.ssh`. */
  readonly keyFile?: string | undefined;
  /** For a key file that is encrypted. Default: none. */
  readonly passphrase?: string | undefined;
  /** The socket of an SSH agent. Default: `$SSH_AUTH_SOCK`. */
  readonly agent?: string | undefined;
  /** Default: the one in the URL, or `$NFSKIT_SFTP_PASSWORD`. */
  readonly password?: string | undefined;
  /** The file that has the host's key. Default: `?knownhosts=` in the URL, or OpenSSH's own. */
  readonly knownHosts?: string | undefined;
  /** How long to wait for a server that has gone away. Default: 30,000. */
  readonly timeoutMs?: number | undefined;
  /** Make the folder if it is missing. Default: false. */
  readonly create?: boolean | undefined;
}

/** SFTP does not tell who we are or in which groups, so every caller may try, and the server decides. */
const ANYONE = { uid: 0, gid: 0, gids: [] };

/** Connects to `sftp://USER@HOST[:PORT]/PATH`. A path that starts with `/~` is in the user's home. */
export async function sftpFs(url: string, options: SftpOptions = {}): Promise<FileSystem> {
  const remote = parseUrl(url, 'sftp://USER@HOST[:PORT]/PATH[?key=FILE&knownhosts=FILE]', [
    'key',
    'knownhosts',
  ]);
  const { default: ssh } = await loadOptional(() => import('ssh2'), 'sftp://', 'ssh2');
  const login = await prepareLogin(ssh, remote, options);
  const session = new SftpSession(ssh, login, options.timeoutMs ?? 30_000);
  const connection = await session.connection();
  const realPath = (path: string): Promise<string> =>
    connection.request<string>((sftp, done) => sftp.realpath(path, done));
  const stat = (path: string): Promise<Stats> =>
    connection.request<Stats>((sftp, done) => sftp.stat(path, done));
  const make = async (path: string): Promise<unknown> =>
    stat(path).catch(() =>
      make(posix.dirname(path)).then(() =>
        connection
          .request((sftp, done) => sftp.mkdir(path, done))
          // Another client may have made it meanwhile.
          .catch((error: unknown) => stat(path).catch(() => Promise.reject(error as Error))),
      ),
    );

  try {
    const root = await naming(`${remote.host}:${remote.path}`, async () => {
      const inHome = /^(\/~(\/|$)|$)/.test(remote.path);
      const path = inHome ? posix.join(await realPath('.'), remote.path.slice(2)) : remote.path;
      if (options.create) await make(path);
      if (!(await stat(path)).isDirectory()) throw new FsError('ENOTDIR');
      return realPath(path);
    });
    return pathFs(new SftpBackend(session, root, login.username === 'root' ? undefined : ANYONE));
  } catch (error) {
    await session.close();
    throw error;
  }
}
