// Keeps a host folder's calls away from the SQLite stores that this process has open.
import {
  refuseChunkFolder,
  refuseStoreFile,
  refuseStoreFolder,
  refuseStoreName,
  type Matcher,
} from '../live-stores/refusals.js';
import { liveStores } from '../live-stores/registry.js';
import type { HostNode } from './node-index.js';
import type { HostTree } from './tree.js';

/** Comes before a file is read or synced. */
export function guardUse(tree: HostTree, node: HostNode): void {
  if (liveStores.size > 0) refuseStoreFile(matcherOf(tree, node));
}

/** Comes before an object's contents, attributes or number of names change. */
export function guardChange(tree: HostTree, node: HostNode): void {
  guardUse(tree, node);
  if (node.parent) guardName(tree, node.parent, node.name);
}

/** Comes before an object is renamed. */
export function guardMove(tree: HostTree, node: HostNode): void {
  guardChange(tree, node);
  if (liveStores.size > 0) refuseStoreFolder(matcherOf(tree, node));
}

/** Comes before a name is made or replaced. */
export function guardName(tree: HostTree, directory: HostNode, name: string): void {
  if (liveStores.size === 0) return;
  refuseStoreName(matcherOf(tree, directory), name);
  guardChunks(tree, directory, name);
  if (directory.parent) guardChunks(tree, directory.parent, directory.name);
}

/** A store keeps its chunks through a host folder whose root is the content folder, so that may. */
function guardChunks(tree: HostTree, directory: HostNode, name: string): void {
  if (directory !== tree.index.root) refuseChunkFolder(matcherOf(tree, directory), name);
}

function matcherOf({ identity }: HostTree, { id }: HostNode): Matcher {
  return (file) => identity.idOf(file) === id;
}
