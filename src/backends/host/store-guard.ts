// Refuses calls that would touch the files of a SQLite store that this process has open.
// `live-stores/registry.ts` explains the danger.
import {
  refuseChunkFolder,
  refuseStoreFile,
  refuseStoreFolder,
  refuseStoreName,
  type FileMatcher,
} from '../live-stores/refusals.js';
import { liveStores } from '../live-stores/registry.js';
import type { HostNode } from './node-index.js';
import type { HostTree } from './tree.js';

/** Call this before reading or syncing a file. */
export function guardUse(tree: HostTree, node: HostNode): void {
  if (liveStores.size > 0) refuseStoreFile(matcherOf(tree, node));
}

/** Call this before changing an object's contents, attributes or link count. */
export function guardChange(tree: HostTree, node: HostNode): void {
  guardUse(tree, node);
  if (node.parent) guardName(tree, node.parent, node.name);
}

/** Call this before renaming an object. */
export function guardMove(tree: HostTree, node: HostNode): void {
  guardChange(tree, node);
  if (liveStores.size > 0) refuseStoreFolder(matcherOf(tree, node));
}

/** Call this before creating or replacing a name. */
export function guardName(tree: HostTree, directory: HostNode, name: string): void {
  if (liveStores.size === 0) return;
  refuseStoreName(matcherOf(tree, directory), name);
  guardChunks(tree, directory, name);
  if (directory.parent) guardChunks(tree, directory.parent, directory.name);
}

/**
 * Protects a store's chunk folders. A volume whose root is the content folder is exempt, because
 * the store itself writes its chunks through such a volume.
 */
function guardChunks(tree: HostTree, directory: HostNode, name: string): void {
  if (directory !== tree.index.root) refuseChunkFolder(matcherOf(tree, directory), name);
}

function matcherOf({ identity }: HostTree, { id }: HostNode): FileMatcher {
  return (file) => identity.idOf(file) === id;
}
