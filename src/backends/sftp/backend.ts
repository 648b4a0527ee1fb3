import { posix } from 'node:path';
import { LRUCache } from 'lru-cache';
import type { FileEntryWithStats, InputAttributes, SFTPWrapper, Stats } from 'ssh2';
import { codeOf } from '../../support/errors.js';
import { PathStats } from '../../vfs/adapter/path-stats.js';
import type { FileType, Timestamp } from '../../vfs/attributes.js';
import { EXTRAS, type BackendExtras, type BuiltInBackend } from '../../vfs/backend-extras.js';
import { FsError } from '../../vfs/error.js';
import { typeOfMode } from '../../vfs/modes.js';
import { requireText } from '../../vfs/names.js';
import type { OpenMode, PathFile, PathStat } from '../../vfs/path-backend.js';
import { UNKNOWN_SPACE } from '../../vfs/space.js';
import type { Caller, Space } from '../../vfs/volume.js';
import type { Done, SftpConnection } from './connection.js';
import type { SftpSession } from './session.js';
import { SftpFile } from './sftp-file.js';

type SendRequest<T> = (sftp: SFTPWrapper, done: Done<T>) => void;

/** OpenSSH's extension that sets attributes without following a link. ssh2's types omit it. */
interface WithLsetstat {
  ext_openssh_lsetstat(path: string, attributes: InputAttributes, done: Done<void>): void;
}

/** A path-based back end for a folder on an SFTP server. */
export class SftpBackend implements BuiltInBackend {
  readonly [EXTRAS]: BackendExtras = {
    linkMayFollow: true,
    async statOpen(file) {
      const stats = file instanceof SftpFile ? await file.stat() : undefined;
      return stats && toPathStat(stats);
    },
  };
  readonly timePrecisionNs = 1e9;
  /**
   * The attributes of recently listed names that are not valid UTF-8. ssh2 garbles such a name, so
   * the server cannot find it again. `stat` answers from this cache to keep the name in listings:
   * otherwise a copy would skip the file silently.
   */
  readonly #garbled = new LRUCache<string, Stats>({ max: 1000, ttl: 60_000 });

  constructor(
    private readonly session: SftpSession,
    private readonly root: string,
    readonly soleUser: Caller | undefined,
  ) {}

  async stat(path: string): Promise<PathStat | undefined> {
    // A lone surrogate stands for a byte that is not UTF-8, which ssh2 cannot send.
    if (/\p{Cs}/u.test(path)) return undefined;
    const stats = await this.#sendRetrying<Stats>((sftp, done) =>
      sftp.lstat(this.#remotePath(path), done),
    ).catch((error: unknown) => this.#garbled.get(path) ?? Promise.reject(error as Error));
    return toPathStat(stats);
  }

  async readDir(path: string): Promise<string[]> {
    const entries = await this.#sendRetrying<FileEntryWithStats[]>((sftp, done) =>
      sftp.readdir(this.#remotePath(path), done),
    );
    for (const { filename, attrs } of entries)
      if (filename.includes('\ufffd')) this.#garbled.set(posix.join(path, filename), attrs);
    return entries.map(({ filename }) => filename);
  }

  async open(path: string, mode: OpenMode, caller: Caller): Promise<PathFile> {
    const remotePath = this.#remotePath(path);
    const checkedOn = await this.session.connection();
    if (mode === 'create') {
      const handle = await this.#detectNameTaken(
        path,
        checkedOn.request<Buffer>((sftp, done) => sftp.open(remotePath, 'wx', 0o600, done)),
      );
      await checkedOn.request((sftp, done) => sftp.close(handle, done));
    }
    let isFirstOpen = true;
    return new SftpFile(this.session, async (connection) => {
      // The adapter has just checked the path for the first open. A reopen may come much later,
      // when the path leads to something else, so check the path again.
      const isChecked = isFirstOpen && connection === checkedOn;
      isFirstOpen = false;
      if (!isChecked && (await new PathStats(this).at(path, caller))?.type !== 'file')
        throw new FsError('ESTALE');
      return openAsOwner(connection, remotePath, mode === 'read' ? 'r' : 'r+');
    });
  }

  async mkdir(path: string): Promise<void> {
    const remotePath = this.#remotePath(path);
    await this.#detectNameTaken(
      path,
      this.#sendOnce((sftp, done) => sftp.mkdir(remotePath, done)),
    );
  }

  remove(path: string, type: FileType): Promise<void> {
    return this.#sendOnce((sftp, done) =>
      sftp[type === 'directory' ? 'rmdir' : 'unlink'](this.#remotePath(path), done),
    );
  }

  async rename(fromPath: string, toPath: string): Promise<void> {
    const from = this.#remotePath(fromPath);
    const to = this.#remotePath(toPath);
    // Prefer OpenSSH's extension, because the standard RENAME refuses to replace a file.
    await this.#sendOnce((sftp, done) => sftp.ext_openssh_rename(from, to, done)).catch(
      (error: unknown) => {
        if (codeOf(error) !== 'ENOTSUP') throw error;
        return this.#sendOnce((sftp, done) => sftp.rename(from, to, done));
      },
    );
  }

  readLink(path: string): Promise<string> {
    return this.#sendRetrying<string>((sftp, done) => sftp.readlink(this.#remotePath(path), done));
  }

  async symlink(target: string, path: string): Promise<void> {
    const text = requireText(target);
    const remotePath = this.#remotePath(path);
    await this.#detectNameTaken(
      path,
      this.#sendOnce((sftp, done) => sftp.symlink(text, remotePath, done)),
    );
  }

  async link(existing: string, path: string): Promise<void> {
    const from = this.#remotePath(existing);
    const to = this.#remotePath(path);
    await this.#detectNameTaken(
      path,
      this.#sendOnce((sftp, done) => sftp.ext_openssh_hardlink(from, to, done)),
    );
  }

  chmod(path: string, mode: number): Promise<void> {
    return this.#setAttributes(path, { mode });
  }

  chown(path: string, uid: number, gid: number): Promise<void> {
    return this.#setAttributes(path, { uid, gid });
  }

  utimes(path: string, atime: Timestamp, mtime: Timestamp): Promise<void> {
    return this.#setAttributes(path, { atime: atime.seconds, mtime: mtime.seconds });
  }

  async space(): Promise<Space> {
    type StatVfs = Record<
      'f_frsize' | 'f_blocks' | 'f_bfree' | 'f_bavail' | 'f_files' | 'f_ffree',
      number
    >;
    const figures = await this.#sendRetrying<StatVfs>((sftp, done) =>
      sftp.ext_openssh_statvfs(this.root, done),
    ).catch((error: unknown) => {
      if (codeOf(error) !== 'ENOTSUP') throw error;
    });
    if (!figures) return UNKNOWN_SPACE;
    const bytes = (blocks: number): number => blocks * figures.f_frsize;
    return {
      totalBytes: bytes(figures.f_blocks),
      freeBytes: bytes(figures.f_bfree),
      availableBytes: bytes(figures.f_bavail),
      totalFiles: figures.f_files,
      freeFiles: figures.f_ffree,
    };
  }

  close(): Promise<void> {
    return this.session.close();
  }

  #remotePath(path: string): string {
    return posix.resolve(this.root, `.${requireText(path)}`);
  }

  async #setAttributes(path: string, attributes: InputAttributes): Promise<void> {
    const remotePath = this.#remotePath(path);
    // The standard SETSTAT follows symbolic links, so a link needs OpenSSH's extension.
    if ((await this.stat(path))?.type !== 'symlink')
      await this.#sendRetrying((sftp, done) => sftp.setstat(remotePath, attributes, done));
    else
      await this.#sendRetrying((sftp, done) =>
        (sftp as unknown as WithLsetstat).ext_openssh_lsetstat(remotePath, attributes, done),
      );
  }

  /**
   * Waits for a request that creates `path`. SFTP 3 has no status for EEXIST, so after a general
   * failure this checks whether the name is taken.
   */
  async #detectNameTaken<T>(path: string, request: Promise<T>): Promise<T> {
    try {
      return await request;
    } catch (cause) {
      // Check only after a refusal by the server. After a lost connection, which is not an FsError,
      // an object at the path may be the one that our own request created.
      const wasRefused = cause instanceof FsError && cause.code === 'EIO';
      if (wasRefused && (await this.stat(path).catch(() => undefined)))
        throw new FsError('EEXIST', undefined, { cause });
      throw cause;
    }
  }

  /** Sends a request that is safe to repeat, and retries it after a lost connection. */
  #sendRetrying<T = void>(send: SendRequest<T>): Promise<T> {
    return this.session.retrying((connection) => connection.request(send));
  }

  /**
   * Sends a request that is not safe to repeat. It is not retried after a lost connection, because
   * the server may have carried it out.
   */
  async #sendOnce(send: SendRequest<void>): Promise<void> {
    const connection = await this.session.connection();
    await connection.request(send);
  }
}

function toPathStat({ mode, size, uid, gid, atime, mtime }: Stats): PathStat {
  const time = (seconds: number): Timestamp => ({ seconds, nanoseconds: 0 });
  return { type: typeOfMode(mode), size, mode, uid, gid, atime: time(atime), mtime: time(mtime) };
}

/**
 * Opens a file even if its mode forbids that. NFS lets an owner always read and write (RFC 1813
 * §4.4), but an SFTP server does not, so the mode is widened for the moment of the open.
 */
async function openAsOwner(
  connection: SftpConnection,
  path: string,
  flags: 'r' | 'r+',
): Promise<Buffer> {
  const open = (): Promise<Buffer> =>
    connection.request<Buffer>((sftp, done) => sftp.open(path, flags, done));
  const chmod = (mode: number): Promise<void> =>
    connection.request((sftp, done) => sftp.chmod(path, mode & 0o7777, done));
  return open().catch(async (error: unknown) => {
    if (codeOf(error) !== 'EACCES') throw error;
    const { mode } = await connection.request<Stats>((sftp, done) => sftp.lstat(path, done));
    // Stop if the path is no longer a regular file, because `chmod` would follow a link.
    if (typeOfMode(mode) !== 'file') throw new FsError('ESTALE');
    await chmod(mode | 0o600);
    return open().finally(() => chmod(mode));
  });
}
