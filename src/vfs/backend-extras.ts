// What the built-in path-level back ends tell the adapter beyond the public contract.
import type { PathBackend } from './path-backend.js';
import type { Caller } from './volume.js';

/** A symbol, so that no member of a user's back end is taken for the extras. */
export const EXTRAS = Symbol('extras');

export interface BackendExtras {
  /** How often storage below the back end may have lost writes that were not yet synced. */
  losses?(): number;
  /** Makes all that was done to the object at a path outlast a power cut. */
  sync?(path: string, caller: Caller): Promise<void>;
}

export interface BuiltInBackend extends PathBackend {
  readonly [EXTRAS]?: BackendExtras;
}

export function extrasOf(backend: BuiltInBackend): BackendExtras {
  return backend[EXTRAS] ?? {};
}
