// The node-level contract: what the NFS handlers call.
import type { Awaitable } from '../support/task.js';

/** The seven kinds of object in POSIX. */
export type FileType =
  'file' | 'directory' | 'symlink' | 'block-device' | 'character-device' | 'socket' | 'fifo';

/** Time since the start of 1970, UTC. */
export interface Timestamp {
  readonly seconds: number;
  readonly nanoseconds: number;
}

/** Names one object for ever, wherever it moves. */
export interface NodeRef {
  /** Not 0, under 2^64, and not shared with any other live object. */
  readonly id: bigint;
  /** Under 2^64. It tells apart the objects that have had this id. */
  readonly generation: bigint;
}

/** The numbers of a device node. Both are 0 for any other object. */
export interface Device {
  readonly major: number;
  readonly minor: number;
}

/** An object at one moment. It is never changed afterwards. */
export interface Attributes extends NodeRef {
  readonly type: FileType;
  /** The permission bits, with set-user-id, set-group-id and sticky: 0o7777 at most. */
  readonly mode: number;
  readonly links: number;
  readonly uid: number;
  readonly gid: number;
  readonly size: number;
  readonly usedBytes: number;
  readonly device: Device;
  readonly atime: Timestamp;
  readonly mtime: Timestamp;
  readonly ctime: Timestamp;
}

/** On whose behalf a method is called. Permissions have been checked already. */
export interface Caller {
  readonly uid: number;
  readonly gid: number;
  readonly gids: readonly number[];
}

/** An object on either side of a change. */
export interface Change {
  /** Given only if nothing else happened to the object between it and `after`. */
  readonly before: Attributes | undefined;
  readonly after: Attributes;
}

/** What is left out stays as it is. */
export interface AttributeChanges {
  readonly mode?: number | undefined;
  readonly uid?: number | undefined;
  readonly gid?: number | undefined;
  readonly size?: number | undefined;
  readonly atime?: Timestamp | 'now' | undefined;
  readonly mtime?: Timestamp | 'now' | undefined;
}

/** The type of a new object, with what that type needs. */
export type NodeKind =
  /** With a verifier, making a file again that was made with the same one gives that file. */
  | { readonly type: 'file'; readonly verifier?: bigint | undefined }
  | { readonly type: 'directory' | 'socket' | 'fifo' }
  | { readonly type: 'symlink'; readonly target: string }
  | { readonly type: 'block-device' | 'character-device'; readonly device: Device };

/** An object that is to be made. */
export type NewNode = NodeKind & {
  readonly mode: number;
  readonly uid: number;
  readonly gid: number;
};

/** An object that has gained a name, and the directory that holds the name. */
export interface Added {
  readonly node: Attributes;
  readonly directory: Change;
}

/** The two directories of a rename. */
export interface Renamed {
  readonly from: Change;
  readonly to: Change;
}

/** A name in a directory. */
export interface Place {
  readonly directory: NodeRef;
  readonly name: string;
}

/** A name in a listing. */
export interface DirectoryEntry {
  readonly name: string;
  /** From {@link FIRST_COOKIE} to under 2^63. It stays good after the entry is gone. */
  readonly cookie: bigint;
  readonly attributes: Attributes;
}

/** 0 starts a listing, and 1 and 2 are for `.` and `..`. */
export const FIRST_COOKIE = 3n;

/** A stretch of a listing. */
export interface DirectoryPage {
  /** In the order of their cookies, without `.` and `..`. Empty only at the end. */
  readonly entries: readonly DirectoryEntry[];
  readonly end: boolean;
}

/** What `df` shows. */
export interface Space {
  readonly totalBytes: number;
  readonly freeBytes: number;
  /** What is free to a caller who is not root. */
  readonly availableBytes: number;
  readonly totalFiles: number;
  readonly freeFiles: number;
}

/** How well one of a back end's caches is doing. */
export interface CacheCounts {
  readonly name: string;
  readonly hits: number;
  readonly misses: number;
}

/** What a back end can do. It is not asked for anything else. */
export interface Capabilities {
  readonly writable: boolean;
  readonly rename: boolean;
  readonly symlinks: boolean;
  readonly hardLinks: boolean;
  readonly specialFiles: boolean;
  /** Whether modes and times can be set. */
  readonly attributes: boolean;
  /** Where files cannot be given away: the user whose rights every caller has. */
  readonly soleUser: Caller | undefined;
  /** Whether all is lost when the process ends. */
  readonly volatile: boolean;
  /** Whether a write that is not synced may be lost though this machine stays up. */
  readonly buffersWrites: boolean;
  /** Whether other servers may serve the same files. Locks cannot then be kept in this one. */
  readonly shared: boolean;
  readonly caseInsensitive: boolean;
  readonly timePrecisionNs: number;
  readonly maxNameBytes: number;
  readonly maxLinks: number;
}

/** @internal */
export type RightsOf = (object: Attributes, wanted: number, user: Caller) => Awaitable<number>;

/**
 * A file system whose objects are named by {@link NodeRef}. Each method may return a value or a
 * promise. It fails with an errno-style `code`: ESTALE for an object that is gone, and otherwise
 * as POSIX does. Names have been checked, and are never `.` or `..`. Links are never followed.
 */
export interface Volume {
  readonly capabilities: Capabilities;
  /** How often writes that were not yet synced may have been lost. */
  readonly losses: number;
  cacheCounts?(): readonly CacheCounts[];
  /** For locks, where other volumes may show the same file: text that they all give for it alone. */
  identify?(node: NodeRef, caller: Caller): Awaitable<string>;
  /**
   * @internal For a volume whose objects may have ACLs: which of the `wanted` rights a user has who
   * is neither root nor the owner. Without it the mode decides. Call it through `rightsIn`.
   */
  readonly rightsOf?: RightsOf | undefined;

  root(caller: Caller): Awaitable<Attributes>;
  attributes(node: NodeRef, caller: Caller): Awaitable<Attributes>;
  /** Undefined if there is no such name. */
  lookup(directory: NodeRef, name: string, caller: Caller): Awaitable<Attributes | undefined>;
  /** The root is its own parent. */
  parent(directory: NodeRef, caller: Caller): Awaitable<Attributes>;
  /** At most `limit` of the entries whose cookies are above `cookie`. */
  list(directory: NodeRef, cookie: bigint, limit: number, caller: Caller): Awaitable<DirectoryPage>;
  readLink(link: NodeRef, caller: Caller): Awaitable<string>;
  /** Fills `into`, as far as the file goes, and tells how many bytes that was. */
  read(file: NodeRef, offset: number, into: Uint8Array, caller: Caller): Awaitable<number>;
  space(caller: Caller): Awaitable<Space>;

  /** Writes all of `data`, which it must copy if it keeps it. It need not last until `sync`. */
  write(file: NodeRef, offset: number, data: Uint8Array, caller: Caller): Awaitable<Change>;
  /** Makes what was done to a file or a directory outlast a power cut. */
  sync(node: NodeRef, scope: 'data' | 'all', caller: Caller): Awaitable<void>;
  setAttributes(node: NodeRef, changes: AttributeChanges, caller: Caller): Awaitable<Change>;
  /** EEXIST if the name is taken. */
  create(place: Place, node: NewNode, caller: Caller): Awaitable<Added>;
  link(node: NodeRef, place: Place, caller: Caller): Awaitable<Added>;
  /** As `rmdir` if `isDirectory`, and otherwise as `unlink`. */
  remove(place: Place, isDirectory: boolean, caller: Caller): Awaitable<Change>;
  rename(from: Place, to: Place, caller: Caller): Awaitable<Renamed>;

  /** Writes out what is buffered, and lets go of what is open, as when a server stops. */
  flush(): Awaitable<void>;
  /** Flushes, and ends any connection. No method is called afterwards. */
  close(): Awaitable<void>;
}
