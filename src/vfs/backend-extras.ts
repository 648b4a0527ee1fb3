// Private extensions of the PathBackend contract, which only the built-in back ends use.
import type { PathBackend, PathFile, PathStat } from './path-backend.js';
import type { Caller } from './volume.js';

/** The key is a symbol, so that no property of a user's back end is mistaken for the extras. */
export const EXTRAS = Symbol('extras');

export interface BackendExtras {
  /** Counts how often the underlying storage may have lost writes that were not yet synced. */
  losses?(): number;
  /** Makes all earlier changes to the object at a path durable, including its metadata. */
  sync?(path: string, caller: Caller): Promise<void>;
  /**
   * Whether the back end would follow a symbolic link in the middle of a path. Default: true if the
   * back end has `readLink`.
   */
  readonly mayFollowLinks?: boolean;
  /** Whether the back end's `link` might follow a symbolic link, as link(2) does on macOS. */
  readonly linkMayFollow?: boolean;
  /** Returns a key that is unique to an object. A back end needs this if it reuses its ids. */
  keyOf?(stat: PathStat): string;
  /**
   * Works like `fstat`, for a back end without ids. The adapter compares the result with the `stat`
   * of the file's path, to notice that the file has been replaced.
   */
  statOpen?(file: PathFile): Promise<PathStat | undefined>;
  /**
   * Creates an empty file, and fails if the name is taken. A back end that writes whole files needs
   * this for exclusive creates, because `writeFile` overwrites.
   */
  createEmpty?(path: string): Promise<unknown>;
}

export interface BuiltInBackend extends PathBackend {
  readonly [EXTRAS]?: BackendExtras;
}

export function extrasOf(backend: BuiltInBackend): BackendExtras {
  return backend[EXTRAS] ?? {};
}
