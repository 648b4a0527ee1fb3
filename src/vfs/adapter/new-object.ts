import { codeOf, messageOf } from '../../support/errors.js';
import type { Attributes } from '../attributes.js';
import { FsError, isRefusal } from '../error.js';
import { deviceOf, NO_DEVICE } from '../file-types.js';
import { withoutSetId } from '../modes.js';
import { joinPath } from '../paths.js';
import type { Caller, NewNode } from '../volume.js';
import { assumedNode, logFailedStat, noteAttributes } from './after-change.js';
import { createFile } from './file-contents.js';
import type { PathNode } from './nodes.js';
import type { PathTree } from './path-tree.js';
import { supported } from './unsupported.js';

/**
 * Makes an object under a free name, with its owner and its mode. If this fails, the object does
 * not exist. The caller must hold the name, and the tree's guard for the directory.
 */
export async function makeObject(
  tree: PathTree,
  directory: PathNode,
  name: string,
  spec: NewNode,
  caller: Caller,
): Promise<PathNode> {
  const path = joinPath(directory.path, name);
  await makeBare(tree, path, spec, caller);
  const found = await tree.child(directory, name, caller).catch((error: unknown) => {
    logFailedStat(tree, name, error);
    return undefined;
  });
  // Another program has already replaced the new object. Stop here, because the replacement could
  // be a symbolic link that `chmod` would follow.
  if (found && found.node.type !== spec.type) throw new FsError('ESTALE');
  const node = found?.node ?? assumedNode(tree, directory, name, spec.type);
  if (found) noteAttributes(node, found.attributes);
  try {
    await setOwnerAndMode(tree, path, spec, found?.attributes, caller);
  } catch (error) {
    if (codeOf(error) !== 'ENOENT' && (await takeBack(tree, node, path, caller))) {
      tree.nodes.unname(directory, name);
      throw error;
    }
    tree.log.warn(`${path} was created without its owner or mode: ${messageOf(error)}`);
  }
  return node;
}

function makeBare(tree: PathTree, path: string, spec: NewNode, caller: Caller): unknown {
  const { backend } = tree;
  if (spec.type === 'file') return createFile(tree, path, spec, caller);
  if (spec.type === 'directory')
    return supported('mkdir', backend.mkdir?.bind(backend))(path, caller);
  if (spec.type === 'symlink')
    return supported('symlink', backend.symlink?.bind(backend))(spec.target, path, caller);
  const mknod = supported('mknod', backend.mknod?.bind(backend));
  return mknod(path, spec.type, deviceOf(spec) ?? NO_DEVICE, caller);
}

async function setOwnerAndMode(
  { backend }: PathTree,
  path: string,
  { type, uid, gid, mode }: NewNode,
  present: Attributes | undefined,
  caller: Caller,
): Promise<void> {
  const hasOwner = present?.uid === uid && present.gid === gid && !present.isOwnerless;
  try {
    if (!backend.soleUser && !hasOwner) await backend.chown?.(path, uid, gid, caller);
  } catch (error) {
    // If `chown` is refused, the create still succeeds. The object then has the wrong owner, so
    // it must not be set-user-id or set-group-id.
    if (!isRefusal(error)) throw error;
    mode = withoutSetId(mode);
  }
  try {
    if (type !== 'symlink' && present?.mode !== mode) await backend.chmod?.(path, mode, caller);
  } catch (error) {
    if (!isRefusal(error)) throw error;
  }
}

/** Removes a new object again, unless someone has filled it meanwhile. Returns whether it did. */
async function takeBack(
  tree: PathTree,
  node: PathNode,
  path: string,
  caller: Caller,
): Promise<boolean> {
  const { backend, files } = tree;
  if (!backend.remove) return false;
  try {
    if (node.type === 'directory' && !(await tree.isEmpty(node, caller))) return false;
    if (node.notes?.modifiedAt) return false;
    await files.close(node);
    await backend.remove(path, node.type, caller);
    return true;
  } catch {
    return false;
  }
}
