import { posix } from 'node:path';
import { LRUCache } from 'lru-cache';
import type { FileEntryWithStats, InputAttributes, SFTPWrapper, Stats } from 'ssh2';
import { codeOf } from '../../support/errors.js';
import { PathStats } from '../../vfs/adapter/path-stats.js';
import { EXTRAS, type BackendExtras, type BuiltInBackend } from '../../vfs/backend-extras.js';
import { FsError } from '../../vfs/error.js';
import { typeOfMode } from '../../vfs/modes.js';
import { requireText } from '../../vfs/names.js';
import type { OpenMode, PathFile, PathStat } from '../../vfs/path-backend.js';
import { UNKNOWN_SPACE } from '../../vfs/space.js';
import type { Caller, FileType, Space, Timestamp } from '../../vfs/volume.js';
import type { Done, SftpConnection, SftpSession } from './session.js';
import { SftpFile } from './sftp-file.js';

type Send<T> = (sftp: SFTPWrapper, done: Done<T>) => void;

/** OpenSSH's extension that sets attributes with no link followed. ssh2's types lack it. */
interface WithLsetstat {
  ext_openssh_lsetstat(path: string, attributes: InputAttributes, done: Done<void>): void;
}

/** A folder on an SFTP server, by path. */
export class SftpBackend implements BuiltInBackend {
  readonly [EXTRAS]: BackendExtras = {
    linkMayFollow: true,
    async statOpen(file) {
      const stats = file instanceof SftpFile ? await file.stat() : undefined;
      return stats && toPathStat(stats);
    },
  };
  readonly timePrecisionNs = 1e9;
  /** ssh2 garbles a name that is not UTF-8. It is still listed, so that no copy leaves it out unsaid. */
  readonly #garbled = new LRUCache<string, Stats>({ max: 1000, ttl: 60_000 });

  constructor(
    private readonly session: SftpSession,
    private readonly root: string,
    readonly soleUser: Caller | undefined,
  ) {}

  async stat(path: string): Promise<PathStat | undefined> {
    if (/\p{Cs}/u.test(path)) return undefined;
    const stats = await this.#ask<Stats>((sftp, done) => sftp.lstat(this.#at(path), done)).catch(
      (error: unknown) => this.#garbled.get(path) ?? Promise.reject(error as Error),
    );
    return toPathStat(stats);
  }

  async readDir(path: string): Promise<string[]> {
    const entries = await this.#ask<FileEntryWithStats[]>((sftp, done) =>
      sftp.readdir(this.#at(path), done),
    );
    for (const { filename, attrs } of entries)
      if (filename.includes('\ufffd')) this.#garbled.set(posix.join(path, filename), attrs);
    return entries.map(({ filename }) => filename);
  }

  async open(path: string, mode: OpenMode, caller: Caller): Promise<PathFile> {
    const at = this.#at(path);
    const checkedOn = await this.session.connection();
    if (mode === 'create') {
      const handle = await this.#adding(
        path,
        checkedOn.request<Buffer>((sftp, done) => sftp.open(at, 'wx', 0o600, done)),
      );
      await checkedOn.request((sftp, done) => sftp.close(handle, done));
    }
    let opens = 0;
    return new SftpFile(this.session, async (connection) => {
      // The adapter has checked the path for the first open, but a later one may come long after.
      const isChecked = opens++ === 0 && connection === checkedOn;
      if (!isChecked && (await new PathStats(this).at(path, caller))?.type !== 'file')
        throw new FsError('ESTALE');
      return openAsOwner(connection, at, mode === 'read' ? 'r' : 'r+');
    });
  }

  async mkdir(path: string): Promise<void> {
    const at = this.#at(path);
    await this.#adding(
      path,
      this.#change((sftp, done) => sftp.mkdir(at, done)),
    );
  }

  remove(path: string, type: FileType): Promise<void> {
    return this.#change((sftp, done) =>
      sftp[type === 'directory' ? 'rmdir' : 'unlink'](this.#at(path), done),
    );
  }

  async rename(fromPath: string, toPath: string): Promise<void> {
    const [from, to] = [this.#at(fromPath), this.#at(toPath)];
    // The plain request refuses to replace a file.
    await this.#change((sftp, done) => sftp.ext_openssh_rename(from, to, done)).catch(
      (error: unknown) => {
        if (codeOf(error) !== 'ENOTSUP') throw error;
        return this.#change((sftp, done) => sftp.rename(from, to, done));
      },
    );
  }

  readLink(path: string): Promise<string> {
    return this.#ask<string>((sftp, done) => sftp.readlink(this.#at(path), done));
  }

  async symlink(target: string, path: string): Promise<void> {
    const [text, at] = [requireText(target), this.#at(path)];
    await this.#adding(
      path,
      this.#change((sftp, done) => sftp.symlink(text, at, done)),
    );
  }

  async link(existing: string, path: string): Promise<void> {
    const [from, to] = [this.#at(existing), this.#at(path)];
    await this.#adding(
      path,
      this.#change((sftp, done) => sftp.ext_openssh_hardlink(from, to, done)),
    );
  }

  chmod(path: string, mode: number): Promise<void> {
    return this.#set(path, { mode });
  }

  chown(path: string, uid: number, gid: number): Promise<void> {
    return this.#set(path, { uid, gid });
  }

  utimes(path: string, atime: Timestamp, mtime: Timestamp): Promise<void> {
    return this.#set(path, { atime: atime.seconds, mtime: mtime.seconds });
  }

  async space(): Promise<Space> {
    type Figures = Record<
      'f_frsize' | 'f_blocks' | 'f_bfree' | 'f_bavail' | 'f_files' | 'f_ffree',
      number
    >;
    const figures = await this.#ask<Figures>((sftp, done) =>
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

  #at(path: string): string {
    return posix.resolve(this.root, `.${requireText(path)}`);
  }

  async #set(path: string, attributes: InputAttributes): Promise<void> {
    const at = this.#at(path);
    // The plain request follows a link.
    if ((await this.stat(path))?.type !== 'symlink')
      await this.#ask((sftp, done) => sftp.setstat(at, attributes, done));
    else
      await this.#ask((sftp, done) =>
        (sftp as unknown as WithLsetstat).ext_openssh_lsetstat(at, attributes, done),
      );
  }

  /** SFTP 3 has no status for a name that is taken, so the loser of a race has to look. */
  async #adding<T>(path: string, request: Promise<T>): Promise<T> {
    try {
      return await request;
    } catch (cause) {
      // A lost connection is no FsError. The object may then be our own.
      const wasRefused = cause instanceof FsError && cause.code === 'EIO';
      if (wasRefused && (await this.stat(path).catch(() => undefined)))
        throw new FsError('EEXIST', undefined, { cause });
      throw cause;
    }
  }

  #ask<T = void>(send: Send<T>): Promise<T> {
    return this.session.retrying((connection) => connection.request(send));
  }

  /** Not tried again after a lost connection, since it may have been done. */
  async #change(send: Send<void>): Promise<void> {
    await (await this.session.connection()).request(send);
  }
}

function toPathStat({ mode, size, uid, gid, atime, mtime }: Stats): PathStat {
  const time = (seconds: number): Timestamp => ({ seconds, nanoseconds: 0 });
  return { type: typeOfMode(mode), size, mode, uid, gid, atime: time(atime), mtime: time(mtime) };
}

/** An owner may always read and write (RFC 1813 §4.4), but the server does not know that. */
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
    // `chmod` would follow a link.
    if (typeOfMode(mode) !== 'file') throw new FsError('ESTALE');
    await chmod(mode | 0o600);
    return open().finally(() => chmod(mode));
  });
}
