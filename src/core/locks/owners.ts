import { END, type Lock } from './file-locks.js';
import type { LockClient } from './state-file.js';
import type { GroupedOwner } from './table.js';

/** A process on a client. Its `group` is the client's address, so limits apply to each address. */
export interface LockOwner extends GroupedOwner, LockClient {
  readonly pid: number;
  /** The bytes by which the client itself knows this owner. */
  readonly ownerHandle: Uint8Array;
  /** The export that the owner locked the file through. This and `fileId` are only for listings. */
  readonly exportName: string;
  readonly fileId: bigint;
}

/** A lock that a client holds or waits for, as `Server.listLocks` shows it. */
export interface HeldLock {
  /** The client's IP address. */
  readonly address: string;
  /** The host name that the client reports for itself. */
  readonly client: string;
  /** The id that the client gives for the locking process. */
  readonly pid: number;
  /** The export that the file was locked through. */
  readonly exportName: string;
  /** The file's inode number, as `ls -i` shows it. */
  readonly fileId: bigint;
  /**
   * The kind of lock. `waiting` is a request that is not yet granted, and `share-mode` is a Windows
   * share mode.
   */
  readonly kind: 'exclusive' | 'shared' | 'waiting' | 'share-mode';
  /** The first locked byte. */
  readonly offset: bigint;
  /** The number of locked bytes. 0 means up to the end of the file. */
  readonly length: bigint;
}

/** A range's length as `fcntl` gives it: 0 for a range that reaches to the end of the file. */
export function lengthOf({ start, end }: Lock<LockOwner>): bigint {
  return end === END ? 0n : end - start;
}
