import { posix } from 'node:path';
import type { Stats } from 'ssh2';
import { loadOptional } from '../../support/optional.js';
import { sourceNameOf } from '../../support/source-name.js';
import { parseUrl } from '../../support/urls.js';
import { pathFs } from '../../vfs/adapter/index.js';
import { FsError, withPathInErrors } from '../../vfs/error.js';
import type { FileSystem } from '../../vfs/file-system.js';
import { SftpBackend } from './backend.js';
import type { SftpConnection } from './connection.js';
import { prepareLogin } from './login.js';
import type { SftpOptions } from './options.js';
import { SftpSession } from './session.js';

/**
 * SFTP does not report the logged-in user's uid or groups, so permissions cannot be checked here.
 * Every caller is treated as root, and the server decides what is allowed.
 */
const ANYONE = { uid: 0, gid: 0, gids: [] };

/**
 * Opens a folder on another machine over SSH. The URL is `sftp://USER@HOST[:PORT]/PATH`, and a path
 * that starts with `/~` is relative to the user's home folder. Needs the package ssh2.
 */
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

  try {
    const root = await withPathInErrors(`${remote.host}:${remote.path}`, async () => {
      const inHome = /^(\/~(\/|$)|$)/.test(remote.path);
      const path = inHome ? posix.join(await realPath('.'), remote.path.slice(2)) : remote.path;
      if (options.create) await makeFolders(connection, path);
      if (!(await stat(connection, path)).isDirectory()) throw new FsError('ENOTDIR');
      return realPath(path);
    });
    const backend = new SftpBackend(session, root, login.username === 'root' ? undefined : ANYONE);
    return pathFs(backend, { ...options, sourceName: options.sourceName ?? sourceNameOf(url) });
  } catch (error) {
    await session.close();
    throw error;
  }
}

function stat(connection: SftpConnection, path: string): Promise<Stats> {
  return connection.request<Stats>((sftp, done) => sftp.stat(path, done));
}

function exists(connection: SftpConnection, path: string): Promise<boolean> {
  return stat(connection, path).then(
    () => true,
    () => false,
  );
}

/** Creates a folder and its missing parents, like `mkdir -p`. */
async function makeFolders(connection: SftpConnection, path: string): Promise<void> {
  if (await exists(connection, path)) return;
  await makeFolders(connection, posix.dirname(path));
  try {
    await connection.request((sftp, done) => sftp.mkdir(path, done));
  } catch (error) {
    // Another client may have created the folder in the meantime.
    if (!(await exists(connection, path))) throw error;
  }
}
