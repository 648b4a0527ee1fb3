// The entries of a write-back folder's journal. They are stored data: see docs/staging-format.md.
import type { FileType, Timestamp } from '../../attributes.js';
import type { Caller } from '../../volume.js';
import type { Range } from './range-set.js';

/** The attributes that a staged file gets once it has been uploaded. */
export interface PendingAttributes {
  readonly mode?: number | undefined;
  readonly uid?: number | undefined;
  readonly gid?: number | undefined;
  readonly atime?: Timestamp | undefined;
  readonly mtime?: Timestamp | undefined;
}

/** Which bytes a staged file consists of. */
export interface Layout {
  readonly size: number;
  /** The ranges that are in the staged copy. */
  readonly local: readonly Range[];
  /** Other bytes below this offset are those of the back end's file. The rest are zeros. */
  readonly baseEnd: number;
  /** Whether the file has been truncated, so that the back end's file is void from `baseEnd` on. */
  readonly isCut: boolean;
}

/** The file that the back end holds at a staged file's path, as far as we know. */
export interface Base {
  readonly size: number;
  readonly versionToken?: string | undefined;
  readonly mode?: number | undefined;
  readonly uid?: number | undefined;
  readonly gid?: number | undefined;
  readonly isOwnerless?: boolean | undefined;
}

/** How a staged file relates to the back end. */
export interface Origin {
  /** Undefined if the back end has no file at the path. */
  readonly base?: Base | undefined;
  /** Whether the staged file was renamed over `base`, and so is another file. */
  readonly replacesBase?: boolean | undefined;
  /** Whether the back end has renamed `base`, which may have changed its version token. */
  readonly isMoved?: boolean | undefined;
  /** Whether an upload has begun that is not known to have succeeded. */
  readonly wasSent?: boolean | undefined;
  /** The SHA-256 digests of the uploads that may have been stored. */
  readonly digests?: readonly string[] | undefined;
  /** Whether someone else has changed `base`, so that this file must be stored beside it. */
  readonly hasConflict?: boolean | undefined;
}

/** A file that has not been uploaded. `id` is the name of its data file. */
export interface FileRecord {
  readonly id: string;
  readonly path: string;
  /** The user in whose name it is uploaded. */
  readonly writer: Caller;
  readonly layout: Layout;
  readonly origin: Origin;
  readonly pending: PendingAttributes;
  /** The verifier of an exclusive create, in decimal, while the client may still repeat that call. */
  readonly verifier?: string | undefined;
}

/** The attributes of an object that the back end cannot keep. */
export interface KeptAttributes {
  /** They do not apply to an object of another type that takes the path. */
  readonly type: FileType;
  readonly mode?: number | undefined;
  readonly uid?: number | undefined;
  readonly gid?: number | undefined;
  /** The times apply while the back end's object still has this stamp. */
  readonly times?: { atime: Timestamp; mtime: Timestamp; stamp: string } | undefined;
}

export type JournalEntry =
  | ({ readonly kind: 'file' } & FileRecord)
  | { readonly kind: 'done'; readonly id: string }
  | { readonly kind: 'keep'; readonly path: string; readonly attributes: KeptAttributes }
  | { readonly kind: 'pin' | 'unpin' | 'forget'; readonly path: string }
  | { readonly kind: 'retire'; readonly key: number; readonly salt: number }
  | { readonly kind: 'moving' | 'moved' | 'stayed'; readonly from: string; readonly to: string };
