// The path-level back-end contract, which most back ends implement. It is modelled on go-billy.
import type { Readable } from 'node:stream';
import type { Awaitable } from '../support/task.js';
import type { Device, FileType, Timestamp } from './attributes.js';
import type { Caller, Space } from './volume.js';

/**
 * The metadata that {@link PathBackend.stat} returns. Only `type` is required, and `size` for a
 * regular file.
 */
export type PathStat = (
  | {
      /** A regular file. */
      readonly type: 'file';
      /** The exact size of the file in bytes, or a guess if `sizeUnknown` is set. */
      readonly size: number;
    }
  | {
      /** Any type other than a regular file. */
      readonly type: Exclude<FileType, 'file'>;
      /** The size in bytes. Default: 0. */
      readonly size?: number | undefined;
    }
) & {
  /**
   * When the contents last changed. Provide this if they can change, because clients read a file
   * again only when its mtime or size differs. Default: when the back end was first used. The
   * default of a directory advances every 5 seconds, so that clients list it again.
   */
  readonly mtime?: Date | Timestamp | undefined;
  /** When the contents were last read. Default: `mtime`. */
  readonly atime?: Date | Timestamp | undefined;
  /** When the contents or the metadata last changed. Default: `mtime`. */
  readonly ctime?: Date | Timestamp | undefined;
  /**
   * The permission bits. Default: 0o755 for a directory, 0o777 for a symbolic link, and otherwise
   * 0o644.
   */
  readonly mode?: number | undefined;
  /** The user id of the owner. Default: the user that this process runs as. */
  readonly uid?: number | undefined;
  /** The id of the owning group. Default: the group that this process runs as. */
  readonly gid?: number | undefined;
  /**
   * The storage that the file occupies, in bytes. A sparse file uses less than its size. Default:
   * `size`.
   */
  readonly usedBytes?: number | undefined;
  /** The number of hard links. Default: 1. */
  readonly links?: number | undefined;
  /**
   * An inode number. nfskit uses it to recognise that two hard links are the same file, and to
   * notice when a file has been replaced. If the back end spans several disks, the id must include
   * the disk's number. Default: none.
   */
  readonly id?: number | bigint | undefined;
  /** The device numbers of a block or character device. Default: both are 0. */
  readonly device?: Device | undefined;
  /**
   * Set this if the size is known only once the file has been read. Listings then show `size`, and
   * nfskit reads the whole file when a client opens it or asks for its attributes. Default: false.
   */
  readonly sizeUnknown?: boolean | undefined;
  /**
   * A string that changes whenever the file's contents do, such as an ETag. nfskit passes it back
   * with each read and upload, so that the back end can refuse if the file has changed. A back end
   * that gives tokens must replace a file in one step. Default: none.
   */
  readonly versionToken?: string | undefined;
};

/** One page of a directory, as {@link PathBackend.readDirPage} returns it. */
export interface PathPage {
  /**
   * The names, in any order. nfskit calls `stat` only for an entry that comes without `stat`, or
   * whose name comes twice.
   */
  readonly entries: Iterable<{ readonly name: string; readonly stat?: PathStat | undefined }>;
  /** The cursor that leads to the next page. On the last page, leave it out or empty. */
  readonly next?: string | undefined;
}

/** A finished file, as {@link PathBackend.writeFileStream} receives it. */
export interface PathUpload {
  /** The file's bytes. The back end must read the stream to its end. */
  readonly content: Readable;
  /** How many bytes the stream gives. */
  readonly size: number;
  /**
   * The `versionToken` of the file that this upload replaces, or null if there should be no file
   * yet. If the back end holds something else, it should throw ESTALE. Undefined means that the
   * upload replaces whatever is there.
   */
  readonly expectedVersion: string | null | undefined;
}

/**
 * An open file, as {@link PathBackend.open} returns it. NFS has no open or close, so nfskit keeps
 * the file open between calls. It closes the file when it is idle, and before its path is renamed
 * or removed.
 */
export interface PathFile {
  /**
   * Reads from a byte offset into `into`, and returns the number of bytes read. A short read is
   * allowed, but 0 must mean the end of the file.
   */
  read(into: Uint8Array, offset: number): Awaitable<number>;
  /** Writes all of `data` at a byte offset. The back end may keep `data` without copying it. */
  write?(data: Uint8Array, offset: number): Awaitable<unknown>;
  /** Sets the size in bytes, by cutting the file off or extending it with zeros. */
  truncate?(size: number): Awaitable<unknown>;
  /**
   * Makes earlier writes durable. If this method is missing, nfskit closes the file instead, so
   * `close` must make them durable.
   */
  sync?(): Awaitable<unknown>;
  /** Closes the file. nfskit does not use this object again. */
  close?(): Awaitable<unknown>;
}

/**
 * How to open a file. `read` opens an existing file for reading, and `write` for reading and
 * writing, without truncating it. `create` creates an empty file at a path that is free, and opens
 * it as `write` does.
 */
export type OpenMode = 'read' | 'write' | 'create';

/**
 * A path-level back end: a file system that identifies its objects by path. This is the simplest
 * way to serve your own data.
 *
 * A read-only back end needs `stat`, `readDir`, and either `open` or `readFile`. It is writable if
 * it also has `writeFile`, `writeFileStream`, `mkdir` or `remove`. nfskit emulates the renaming of
 * files, modes and times. If a client needs any other missing method, it gets "not supported".
 *
 * - Paths start with `/`, and contain no `.` or `..`.
 * - Only the last component of a path can be a symbolic link, and a method must not follow it. To
 *   guarantee this, nfskit calls `stat` on each parent directory if the back end has `readLink`.
 * - Before it calls a method, nfskit checks that the object has the right type, that a directory to
 *   remove is empty, and that a new name is free.
 * - Each method may return a value or a promise. It fails by throwing an error whose `code` is an
 *   errno name, such as an `FsError`.
 */
export interface PathBackend {
  /** Describes the object at a path. If there is none, return undefined or throw ENOENT. */
  stat(path: string, caller: Caller): Awaitable<PathStat | undefined>;
  /** Returns the names in a directory, in any order. */
  readDir(path: string, caller: Caller): Awaitable<Iterable<string>>;
  /**
   * Returns one page of a directory, with the entries' attributes. If this method exists, nfskit
   * calls it instead of `readDir`, which saves a `stat` for each entry.
   * @param cursor Undefined for the first page, and otherwise the `next` of the page before.
   */
  readDirPage?(path: string, cursor: string | undefined, caller: Caller): Awaitable<PathPage>;

  /**
   * Opens a file, so that it can be read or written in parts. Use this for large files.
   * @param version For reading, the `versionToken` that `stat` gave, if it gave one. This method and
   * `read` should throw ESTALE if the file has another version.
   */
  open?(path: string, mode: OpenMode, caller: Caller, version?: string): Awaitable<PathFile>;
  /**
   * Returns the whole contents of a file. A string is encoded as UTF-8. This is the alternative to
   * `open` for storage that transfers only whole files.
   * @param version The `versionToken` that `stat` gave, if it gave one. Throw ESTALE if the file has
   * another version.
   */
  readFile?(path: string, caller: Caller, version?: string): Awaitable<Uint8Array | string>;
  /**
   * Creates a file or replaces its whole contents. It requires `readFile`, and limits a file to
   * 1 GiB. nfskit stages a client's writes. It calls this method when the file is created,
   * truncated, committed or idle, or with `stagingDir` only when it is idle.
   * @param expectedVersion See {@link PathUpload.expectedVersion}. It is passed only to a back end
   * whose `stat` has given a `versionToken`.
   */
  writeFile?(
    path: string,
    data: Uint8Array,
    caller: Caller,
    expectedVersion?: string | null,
  ): Awaitable<unknown>;
  /**
   * Works like `writeFile`, but takes a stream, so that a file may have any size. If this method
   * exists, nfskit calls it instead of `writeFile`. It may return the new file's `stat`. A back end
   * with version tokens should, because a later `stat` could show another writer's token.
   */
  writeFileStream?(path: string, upload: PathUpload, caller: Caller): Awaitable<PathStat | void>;

  /** Removes a file, a link or an empty directory. `type` says what is at the path. */
  remove?(path: string, type: FileType, caller: Caller): Awaitable<unknown>;
  /** Creates an empty directory. Its parent exists. */
  mkdir?(path: string, caller: Caller): Awaitable<unknown>;
  /** Moves a file or a whole directory, replacing any object at `to`. */
  rename?(from: string, to: string, caller: Caller): Awaitable<unknown>;

  /** Returns the target of a symbolic link. */
  readLink?(path: string, caller: Caller): Awaitable<string>;
  /** Creates a symbolic link at `path` that points to `target`. */
  symlink?(target: string, path: string, caller: Caller): Awaitable<unknown>;
  /**
   * Creates a hard link at `path` to the object at `existing`. `stat` should then also return `id`
   * and `links`.
   */
  link?(existing: string, path: string, caller: Caller): Awaitable<unknown>;
  /** Creates a FIFO, a socket or a device node. */
  mknod?(path: string, type: FileType, device: Device, caller: Caller): Awaitable<unknown>;

  /** Sets the permission bits, which are at most 0o7777. */
  chmod?(path: string, mode: number, caller: Caller): Awaitable<unknown>;
  /**
   * Sets the owner and the group. If a writable back end lacks this method, every caller has the
   * permissions of the user that this process runs as, unless `stagingDir` keeps the owners.
   */
  chown?(path: string, uid: number, gid: number, caller: Caller): Awaitable<unknown>;
  /** Sets the access time and the modification time. */
  utimes?(path: string, atime: Timestamp, mtime: Timestamp, caller: Caller): Awaitable<unknown>;
  /**
   * Set this if the back end always acts as one user, such as the login of a remote server. Every
   * caller then has that user's permissions. Default: none, but see `chown`.
   */
  readonly soleUser?: Caller | undefined;
  /**
   * The precision with which `utimes` stores times, in nanoseconds. Default: 1,000,000, which is
   * one millisecond.
   */
  readonly timePrecisionNs?: number;

  /**
   * Whether the back end loses all its contents when the process ends. If so, file handles from an
   * earlier process are stale. Default: false.
   */
  readonly volatile?: boolean;

  /**
   * Returns the figures for `df`. Without this method, a writable back end reports 1 TiB free, and
   * a read-only back end reports 0.
   */
  space?(caller: Caller): Awaitable<Space>;
  /**
   * Releases the back end's resources. `FileSystem.close` calls this after it has closed all files.
   */
  close?(): Awaitable<unknown>;
}
