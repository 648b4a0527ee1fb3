// The node-level back-end contract, which names objects by inode number. The server calls only this
// interface. A path-level back end is turned into a Volume by the code in adapter/.
import type { Logger } from '../support/logger.js';
import type { Awaitable } from '../support/task.js';
import type { AttributeChanges, Attributes, Change, Device, NodeRef } from './attributes.js';
import type { RetiredIds } from './retired-ids.js';

export type * from './attributes.js';

/**
 * The user on whose behalf a back end's method is called. For an NFS call, the server has already
 * checked this user's permissions, so most back ends can ignore the caller.
 */
export interface Caller {
  /** The user id. */
  readonly uid: number;
  /** The id of the primary group. */
  readonly gid: number;
  /** The ids of the supplementary groups. */
  readonly gids: readonly number[];
}

/** The type of an object to create, together with the data that this type requires. */
export type NodeKind =
  | {
      /** A regular file. */
      readonly type: 'file';
      /**
       * Makes an exclusive create safe to retry. If the file already exists and was created with
       * the same verifier, `create` returns that file instead of failing with EEXIST.
       */
      readonly verifier?: bigint | undefined;
    }
  | {
      /** A type that needs no further data. */
      readonly type: 'directory' | 'socket' | 'fifo';
    }
  | {
      /** A symbolic link. */
      readonly type: 'symlink';
      /** The path that the link points to. */
      readonly target: string;
    }
  | {
      /** A device node. */
      readonly type: 'block-device' | 'character-device';
      /** The device that the node refers to. */
      readonly device: Device;
    };

/** Describes the object that {@link Volume.create} should create. */
export type NewNode = NodeKind & {
  /** The permission bits, at most 0o7777. */
  readonly mode: number;
  /** The user id of the owner. */
  readonly uid: number;
  /** The id of the owning group. */
  readonly gid: number;
};

/** The result of {@link Volume.create} and {@link Volume.link}. */
export interface Added {
  /** The object that the new name refers to. */
  readonly node: Attributes;
  /** The directory that holds the new name, before and after the operation. */
  readonly directory: Change;
}

/** The result of {@link Volume.rename}. */
export interface Renamed {
  /** The source directory, before and after the rename. */
  readonly from: Change;
  /** The target directory, before and after the rename. */
  readonly to: Change;
}

/** A name in a directory. An entry with that name may or may not exist. */
export interface Place {
  /** The directory. */
  readonly directory: NodeRef;
  /** One path component, which is never `.` or `..`. */
  readonly name: string;
}

/** One entry of a directory listing. */
export interface DirectoryEntry {
  /** The entry's name within the directory. */
  readonly name: string;
  /**
   * The entry's position in the listing, which a client passes back to continue after this entry.
   * It is at least {@link FIRST_COOKIE} and below 2^63, and must stay usable after the entry is
   * removed.
   */
  readonly cookie: bigint;
  /** The attributes of the object that the entry refers to. */
  readonly attributes: Attributes;
  /**
   * Why the entry's attributes could not be read. If this is set, `attributes` is a placeholder,
   * and using the entry fails. Default: none.
   */
  readonly error?: Error | undefined;
}

/**
 * The lowest cookie that a volume may give to an entry. Cookie 0 starts a listing, and the server
 * uses 1 and 2 for `.` and `..`.
 */
export const FIRST_COOKIE = 3n;

/** One page of a directory listing. */
export interface DirectoryPage {
  /**
   * The entries in ascending order of cookie, without `.` and `..`. The array may be empty only if
   * `end` is true.
   */
  readonly entries: readonly DirectoryEntry[];
  /** Whether this is the last page. */
  readonly end: boolean;
  /**
   * On the last page: the names in the directory that no entry can have, because they are too long
   * or contain a slash. Default: none.
   */
  readonly skippedNames?: readonly string[] | undefined;
}

/** The capacity and free space of a file system, as `df` shows them. */
export interface Space {
  /** The capacity in bytes. */
  readonly totalBytes: number;
  /** The free space in bytes, including any that is reserved for root. */
  readonly freeBytes: number;
  /** The free space in bytes that users other than root can use. */
  readonly availableBytes: number;
  /** The total number of inodes, or 0 if that is unknown. */
  readonly totalFiles: number;
  /** The number of free inodes, or 0 if that is unknown. */
  readonly freeFiles: number;
}

/** The statistics of one cache in a back end. They appear in the server's metrics. */
export interface CacheCounts {
  /** The name of the cache in the metrics. */
  readonly name: string;
  /** The number of look-ups that the cache has answered. */
  readonly hits: number;
  /** The number of look-ups that the cache could not answer. */
  readonly misses: number;
}

/** The state of a volume, for the server's metrics and `/healthz`, and for its log when it stops. */
export interface VolumeHealth {
  /** What is wrong with the volume at the moment, in one line. Default: nothing. */
  readonly problem?: string | undefined;
  /** The files whose changes have not reached the volume's storage yet. Default: none. */
  readonly staged?: StagedFiles | undefined;
}

/** Describes the files that wait to be uploaded. */
export interface StagedFiles {
  /** How many files are waiting. */
  readonly files: number;
  /** The sum of their sizes, in bytes. */
  readonly bytes: number;
  /** How many of them have been refused, and are being tried again. */
  readonly failing: number;
  /** The paths of the first few, for a message. */
  readonly somePaths: readonly string[];
  /** The folder that keeps them until the next start. Undefined if they end with this process. */
  readonly folder: string | undefined;
}

/**
 * Declares which features a volume supports, and its limits. The server does not ask a volume for a
 * feature that it has not declared.
 */
export interface Capabilities {
  /** Whether the volume can be changed at all. */
  readonly writable: boolean;
  /** Whether objects can be renamed. */
  readonly rename: boolean;
  /** Whether symbolic links are supported. */
  readonly symlinks: boolean;
  /** Whether hard links can be created. */
  readonly hardLinks: boolean;
  /** Whether FIFOs, sockets and device nodes can be created. */
  readonly specialFiles: boolean;
  /** Whether modes and times can be set. */
  readonly attributes: boolean;
  /**
   * @internal The features above that the storage itself lacks. An emulated rename copies the file,
   * and emulated attributes never reach the storage, so `copy` uses neither.
   */
  readonly emulated?: { readonly rename: boolean; readonly attributes: boolean } | undefined;
  /**
   * Set this if the volume cannot give files to other owners. The server then checks every caller's
   * permissions as if the caller were this user. Otherwise it is undefined.
   */
  readonly soleUser: Caller | undefined;
  /** Whether the volume loses all its contents when the process ends. */
  readonly volatile: boolean;
  /**
   * Whether a write that has not been synced can be lost even though this machine stays up, for
   * example because it waits in this process's memory or on a remote server.
   */
  readonly buffersWrites: boolean;
  /**
   * Whether other servers may serve the same files. If so, this server refuses file locks, because
   * the other servers would not know about them.
   */
  readonly shared: boolean;
  /** Whether look-ups ignore the difference between upper and lower case. */
  readonly caseInsensitive: boolean;
  /** The precision with which times are stored, in nanoseconds. */
  readonly timePrecisionNs: number;
  /** The maximum length of one name, in bytes. */
  readonly maxNameBytes: number;
  /** The maximum number of hard links to one object. */
  readonly maxLinks: number;
}

/**
 * @internal `fill` writes the contents, in any order. Bytes that it leaves out below `size` are
 * zeros. `write` copies its data. If `fill` throws, nothing is stored.
 */
export type ReplaceFile = (
  place: Place,
  size: number,
  fill: (write: (data: Uint8Array, offset: number) => Promise<void>) => Promise<void>,
  caller: Caller,
) => Promise<Attributes>;

/** @internal */
export type RightsOf = (object: Attributes, wanted: number, user: Caller) => Awaitable<number>;

/**
 * A node-level back end: a file system that identifies its objects by inode number and generation
 * ({@link NodeRef}). Implement this if your storage has stable ids of its own, and wrap it with
 * `new FileSystem(volume)`. Otherwise `PathBackend` is simpler.
 *
 * - Each method may return a value or a promise. A plain value is handled synchronously, which is
 *   faster.
 * - A method fails by throwing an error whose `code` is an errno name. Use ESTALE for an object
 *   that no longer exists, and otherwise follow POSIX.
 * - Names are validated before a method is called, and are never `.` or `..`.
 * - No method follows a symbolic link.
 */
export interface Volume {
  /** The features and limits of this volume. */
  readonly capabilities: Capabilities;
  /**
   * A counter that the volume increases whenever it may have lost writes that were not yet synced.
   * When the counter changes, NFS clients send their uncommitted writes again. Use 0 if the volume
   * never loses writes while the process runs.
   */
  readonly losses: number;
  /**
   * Works like `losses`, but counts only the losses that may have touched this file. Without this
   * method, a loss makes the next sync of every file with unsynced writes fail.
   */
  lossesOf?(file: NodeRef): number;
  /** Returns the volume's state. It must not wait for the storage. */
  reportHealth?(): VolumeHealth;
  /** Receives the logger of a server that starts to serve the volume, if the server has one. */
  attachLogger?(logger: Logger): void;
  /** A hint that the writer has closed a file, so that its upload need not wait. */
  fileClosed?(file: NodeRef): void;
  /** Returns the statistics of the volume's caches, for the server's metrics. */
  cacheCounts?(): readonly CacheCounts[];
  /**
   * Returns a string that identifies a file for locking. Implement this if other volumes can show
   * the same file: they must all return the same string for that file, and for no other. By
   * default, locks taken through different volumes never conflict.
   */
  identify?(node: NodeRef, caller: Caller): Awaitable<string>;
  /**
   * @internal Implemented by volumes whose objects may have ACLs. Returns which of the `wanted`
   * rights a user has. The user is never root or the owner. Without this method, the mode decides.
   * Call it through `rightsIn`.
   */
  readonly rightsOf?: RightsOf | undefined;
  /** @internal Offered by a volume that has a staging folder, for the views above it. */
  readonly retiredIds?: RetiredIds | undefined;

  /** Returns the attributes of the root directory. */
  root(caller: Caller): Awaitable<Attributes>;
  /** Returns the current attributes of an object. */
  attributes(node: NodeRef, caller: Caller): Awaitable<Attributes>;
  /** Returns the object that has this name in a directory, or undefined if there is none. */
  lookup(directory: NodeRef, name: string, caller: Caller): Awaitable<Attributes | undefined>;
  /** Returns the parent of a directory. The root is its own parent. */
  parent(directory: NodeRef, caller: Caller): Awaitable<Attributes>;
  /**
   * Returns the next page of a directory listing: at most `limit` entries whose cookies are above
   * `cookie`. A `cookie` of 0 starts at the beginning.
   */
  list(directory: NodeRef, cookie: bigint, limit: number, caller: Caller): Awaitable<DirectoryPage>;
  /** Returns the target of a symbolic link. */
  readLink(link: NodeRef, caller: Caller): Awaitable<string>;
  /**
   * Reads from a byte offset into `into`, and returns the number of bytes read. It must fill the
   * whole buffer unless it reaches the end of the file.
   */
  read(file: NodeRef, offset: number, into: Uint8Array, caller: Caller): Awaitable<number>;
  /** Returns the capacity and the free space of the volume. */
  space(caller: Caller): Awaitable<Space>;

  /**
   * Writes all of `data` at a byte offset. The volume must copy `data` if it keeps the bytes after
   * the call. The write does not have to be durable until `sync` is called.
   */
  write(file: NodeRef, offset: number, data: Uint8Array, caller: Caller): Awaitable<Change>;
  /**
   * Makes earlier changes to a file or directory durable, so that they survive a power failure. A
   * `scope` of `'all'` works like `fsync`, and `'data'` like `fdatasync`.
   */
  sync(node: NodeRef, scope: 'data' | 'all', caller: Caller): Awaitable<void>;
  /** Changes the mode, owner, size or times of an object. */
  setAttributes(node: NodeRef, changes: AttributeChanges, caller: Caller): Awaitable<Change>;
  /** Creates an object of any type. Fails with EEXIST if the name is taken. */
  create(place: Place, node: NewNode, caller: Caller): Awaitable<Added>;
  /** Creates a hard link to an existing object. Fails with EEXIST if the name is taken. */
  link(node: NodeRef, place: Place, caller: Caller): Awaitable<Added>;
  /**
   * Removes a name. It works like `rmdir` if `isDirectory` is true, and otherwise like `unlink`.
   */
  remove(place: Place, isDirectory: boolean, caller: Caller): Awaitable<Change>;
  /** Moves a name, replacing any object at `to`, as POSIX `rename` does. */
  rename(from: Place, to: Place, caller: Caller): Awaitable<Renamed>;
  /**
   * @internal Creates a regular file or replaces its contents, in one upload that starts when the
   * contents are whole. An upload that is not atomic can still fail halfway. A wrapper does not pass
   * this on.
   */
  readonly replaceFile?: ReplaceFile | undefined;

  /**
   * Writes out buffered data and closes open files. The server calls this when it stops. The volume
   * must still be usable afterwards.
   */
  flush(): Awaitable<void>;
  /** Flushes the volume and closes any connection. No method is called afterwards. */
  close(): Awaitable<void>;
}
