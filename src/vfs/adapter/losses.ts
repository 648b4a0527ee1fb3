import type { NodeRef } from '../attributes.js';
import type { PathTree } from './path-tree.js';
import type { HandleRecovery } from './recovery.js';

/** See `Volume.lossesOf`. */
export function lossesOf(tree: PathTree, recovery: HandleRecovery, ref: NodeRef): number {
  const { files, staging, extras } = tree;
  const node = recovery.knownNodeOf(ref);
  // A node that has been forgotten took its count with it, so any loss may have been its own.
  return node
    ? files.lossesOf(node)
    : files.losses + (staging?.losses ?? 0) + (extras.losses?.() ?? 0);
}
