import type { NodeRef } from '../attributes.js';
import type { PathTree } from './path-tree.js';
import type { HandleRecovery } from './recovery.js';

/** See `Volume.lossesOf`. */
export function lossesOf(tree: PathTree, recovery: HandleRecovery, ref: NodeRef): number {
  const own = recovery.knownNodeOf(ref)?.notes?.losses ?? 0;
  return own + tree.files.losses + (tree.extras.losses?.() ?? 0);
}
