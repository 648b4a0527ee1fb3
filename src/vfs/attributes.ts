// The metadata of an object. These types are part of the Volume contract in volume.ts.

/** The seven POSIX file types. `file` is a regular file. */
export type FileType =
  'file' | 'directory' | 'symlink' | 'block-device' | 'character-device' | 'socket' | 'fifo';

/** A point in time with nanosecond precision, like a POSIX `timespec`. */
export interface Timestamp {
  /** Whole seconds since 1970-01-01 00:00 UTC. Earlier times are negative. */
  readonly seconds: number;
  /** The nanoseconds to add to `seconds`, from 0 to 999,999,999. */
  readonly nanoseconds: number;
}

/**
 * Identifies one object, such as a file or a directory, for as long as it exists. Renaming the
 * object does not change its reference. NFS file handles are built from these two numbers.
 */
export interface NodeRef {
  /** The inode number. It is above 0 and below 2^64, and no other existing object has it. */
  readonly id: bigint;
  /**
   * Distinguishes objects that have had the same `id`, so that a handle to a removed object never
   * leads to a new object. It is below 2^64.
   */
  readonly generation: bigint;
}

/** The device numbers of a block or character device. Both are 0 for any other object. */
export interface Device {
  /** The major device number, which selects the driver. */
  readonly major: number;
  /** The minor device number, which selects one of the driver's devices. */
  readonly minor: number;
}

/**
 * The metadata of an object at one moment, like the result of `lstat`. A volume must not modify an
 * `Attributes` object after returning it.
 */
export interface Attributes extends NodeRef {
  /** The file type. */
  readonly type: FileType;
  /** The permission bits, including set-user-id, set-group-id and sticky. At most 0o7777. */
  readonly mode: number;
  /** The number of hard links. */
  readonly links: number;
  /** The user id of the owner. */
  readonly uid: number;
  /** The id of the owning group. */
  readonly gid: number;
  /** The size in bytes. */
  readonly size: number;
  /** The storage that the object occupies, in bytes. A sparse file uses less than its size. */
  readonly usedBytes: number;
  /** The device numbers, which are 0 unless the object is a device. */
  readonly device: Device;
  /** When the contents were last read. */
  readonly atime: Timestamp;
  /** When the contents last changed. */
  readonly mtime: Timestamp;
  /** When the contents or the metadata last changed. */
  readonly ctime: Timestamp;
  /**
   * @internal True if the volume keeps owners, but knows none for this object. Every caller then
   * has the owner's rights.
   */
  readonly isOwnerless?: boolean | undefined;
  /** @internal See `PathStat.versionToken`. A back end that has one replaces files atomically. */
  readonly versionToken?: string | undefined;
}

/**
 * The attributes of an object before and after an operation. NFS clients use the pair to decide
 * whether their cached data is still valid.
 */
export interface Change {
  /**
   * The attributes just before the operation. Use undefined unless you are sure that nothing else
   * changed the object between `before` and `after`.
   */
  readonly before: Attributes | undefined;
  /** The attributes after the operation. */
  readonly after: Attributes;
}

/** The attributes to set on an object. An attribute that is omitted keeps its value. */
export interface AttributeChanges {
  /** The new permission bits, at most 0o7777. */
  readonly mode?: number | undefined;
  /** The user id of the new owner. */
  readonly uid?: number | undefined;
  /** The id of the new owning group. */
  readonly gid?: number | undefined;
  /** The new size in bytes. The file is truncated, or extended with zeros. */
  readonly size?: number | undefined;
  /** The new access time, or `'now'` for the current time. */
  readonly atime?: Timestamp | 'now' | undefined;
  /** The new modification time, or `'now'` for the current time. */
  readonly mtime?: Timestamp | 'now' | undefined;
}
