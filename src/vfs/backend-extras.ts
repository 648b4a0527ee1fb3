// What the built-in path-level back ends tell the adapter beyond the public contract.
import type { PathBackend, PathFile, PathStat } from './path-backend.js';
import type { Caller } from './volume.js';

/** A symbol, so that no member of a user's back end is taken for the extras. */
export const EXTRAS = Symbol('extras');

export interface BackendExtras {
  /** How often storage below the back end may have lost writes that were not yet synced. */
  losses?(): number;
  /** Makes all that was done to the object at a path outlast a power cut. */
  sync?(path: string, caller: Caller): Promise<void>;
  /** Whether it would follow a link in the middle of a path. Default: if it has `readLink`. */
  readonly mayFollowLinks?: boolean;
  /** Whether its `link` might follow a symbolic link, as that of macOS does. */
  readonly linkMayFollow?: boolean;
  /** What tells one object from another, where `id` alone is reused. */
  keyOf?(stat: PathStat): string;
  /** For one that has no ids: what an open file is like, to compare with what is at its path. */
  statOpen?(file: PathFile): Promise<PathStat | undefined>;
  /** For one that writes whole files: makes an empty one, and fails if the name is taken. */
  createEmpty?(path: string): Promise<unknown>;
}

export interface BuiltInBackend extends PathBackend {
  readonly [EXTRAS]?: BackendExtras;
}

export function extrasOf(backend: BuiltInBackend): BackendExtras {
  return backend[EXTRAS] ?? {};
}
