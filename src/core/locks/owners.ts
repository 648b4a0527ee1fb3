import { END, type Lock } from './file-locks.js';
import type { LockClient } from './state-file.js';
import type { GroupedOwner } from './table.js';

/** A process on a client. Its group, which the limits go by, is the client's address. */
export interface LockOwner extends GroupedOwner, LockClient {
  readonly pid: number;
  /** The bytes by which the client itself knows this owner. */
  readonly ownerHandle: Uint8Array;
  /** How the owner reached the file. These two are only for listings. */
  readonly exportName: string;
  readonly fileId: bigint;
}

/** A lock that a client holds or waits for, as `Server.listLocks` shows it. */
export interface HeldLock {
  /** The client's IP address. */
  readonly address: string;
  /** The name that the client gives itself. */
  readonly client: string;
  /** The process on the client. */
  readonly pid: number;
  readonly exportName: string;
  /** The file's inode number, as `ls -i` shows it. */
  readonly fileId: bigint;
  /** `waiting` is a request that is not yet granted. `share-mode` is a Windows share mode. */
  readonly kind: 'exclusive' | 'shared' | 'waiting' | 'share-mode';
  readonly offset: bigint;
  /** A length of 0 reaches to the end of the file. */
  readonly length: bigint;
}

/** A range's length as `fcntl` gives it: 0 for a range that reaches to the end of the file. */
export function lengthOf({ start, end }: Lock<LockOwner>): bigint {
  return end === END ? 0n : end - start;
}
