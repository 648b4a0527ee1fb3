// The path-level contract, after go-billy: what most back ends implement.
import type { Awaitable } from '../support/task.js';
import type { Caller, Device, FileType, Space, Timestamp } from './volume.js';

/** What a back end knows about a path. Only the type, and a file's size, are required. */
export type PathStat = (
  | { readonly type: 'file'; readonly size: number }
  | { readonly type: Exclude<FileType, 'file'>; readonly size?: number | undefined }
) & {
  /** Clients reread a file when this or its size changes. Default: when the server started. */
  readonly mtime?: Date | Timestamp | undefined;
  /** Default: `mtime`, as for `ctime`. */
  readonly atime?: Date | Timestamp | undefined;
  readonly ctime?: Date | Timestamp | undefined;
  /** Default: 0o644, or 0o755 for a directory. */
  readonly mode?: number | undefined;
  /** Default: the serving user, as for `gid`. */
  readonly uid?: number | undefined;
  readonly gid?: number | undefined;
  /** What the file takes in storage: less than its size if it has holes. Default: its size. */
  readonly usedBytes?: number | undefined;
  /** Default: 1. */
  readonly links?: number | undefined;
  /**
   * An inode number, by which the names of one hard-linked file are known as such, and a file that
   * has been replaced. Where there are several disks, it must include the disk's number.
   */
  readonly id?: number | bigint | undefined;
  readonly device?: Device | undefined;
};

/** An open file. It is closed when idle, and before its path is renamed or removed. */
export interface PathFile {
  /** Puts bytes into `into`, and tells how many: 0 only at the end of the file. */
  read(into: Uint8Array, offset: number): Awaitable<number>;
  /** Writes all of `data`, which is the back end's to keep. */
  write?(data: Uint8Array, offset: number): Awaitable<unknown>;
  truncate?(size: number): Awaitable<unknown>;
  /** Makes earlier writes last. Without it, closing the file must. */
  sync?(): Awaitable<unknown>;
  close?(): Awaitable<unknown>;
}

/** `create` makes an empty file, where there is none, and opens it as `write` does. */
export type OpenMode = 'read' | 'write' | 'create';

/**
 * A file system that names things by path. Paths start with `/`, and hold no `.`, `..` or symbolic
 * link but in the last place, where it is not followed. To make sure of that, a back end that has
 * `readLink` is asked for the `stat` of each directory on the way.
 *
 * A read-only one is `stat`, `readDir`, and `open` or `readFile`. It is writable if it also has
 * `writeFile`, `mkdir` or `remove`. Whatever else it leaves out is answered "not supported". Types, emptiness and taken
 * names are checked before a method is called. A method fails by throwing an error whose `code` is
 * an errno name, such as an `FsError`.
 */
export interface PathBackend {
  /** Undefined, or ENOENT, if there is nothing there. */
  stat(path: string, caller: Caller): Awaitable<PathStat | undefined>;
  /** The names in a directory, in any order. */
  readDir(path: string, caller: Caller): Awaitable<Iterable<string>>;

  open?(path: string, mode: OpenMode, caller: Caller): Awaitable<PathFile>;
  /** In place of `open`, for files that come and go whole. A string is taken as UTF-8. */
  readFile?(path: string, caller: Caller): Awaitable<Uint8Array | string>;
  /** Called when a file is made, committed or falls idle, and when the server stops. */
  writeFile?(path: string, data: Uint8Array, caller: Caller): Awaitable<unknown>;

  /** Removes a name, or an empty directory. */
  remove?(path: string, type: FileType, caller: Caller): Awaitable<unknown>;
  mkdir?(path: string, caller: Caller): Awaitable<unknown>;
  /** Moves a file or a whole directory, replacing what is at `to`. */
  rename?(from: string, to: string, caller: Caller): Awaitable<unknown>;

  readLink?(path: string, caller: Caller): Awaitable<string>;
  symlink?(target: string, path: string, caller: Caller): Awaitable<unknown>;
  link?(existing: string, path: string, caller: Caller): Awaitable<unknown>;
  mknod?(path: string, type: FileType, device: Device, caller: Caller): Awaitable<unknown>;

  chmod?(path: string, mode: number, caller: Caller): Awaitable<unknown>;
  /** Without it, every caller of a writable back end has the rights of the serving user. */
  chown?(path: string, uid: number, gid: number, caller: Caller): Awaitable<unknown>;
  utimes?(path: string, atime: Timestamp, mtime: Timestamp, caller: Caller): Awaitable<unknown>;
  /** For a back end that acts as one user whoever calls: every caller has that user's rights. */
  readonly soleUser?: Caller | undefined;
  /** The precision of `utimes`. Default: 1,000,000, a millisecond. */
  readonly timePrecisionNs?: number;

  /** Whether all is lost when the process ends. Handles then end with it. Default: false. */
  readonly volatile?: boolean;

  space?(caller: Caller): Awaitable<Space>;
  close?(): Awaitable<unknown>;
}
