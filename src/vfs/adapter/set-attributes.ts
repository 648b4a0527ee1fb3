import type { AttributeChanges, Change, NodeRef } from '../attributes.js';
import { FsError } from '../error.js';
import { requireFile } from '../file-types.js';
import { SET_GID, SET_UID } from '../modes.js';
import { requestedTime } from '../time.js';
import type { Caller } from '../volume.js';
import { truncateContents } from './file-contents.js';
import type { PathNode } from './nodes.js';
import type { PathTree } from './path-tree.js';

/**
 * Applies attribute changes. It first checks that the back end has a method for each change, so
 * that an unsupported request changes nothing.
 */
export async function setAttributes(
  tree: PathTree,
  node: PathNode,
  ref: NodeRef,
  changes: AttributeChanges,
  caller: Caller,
): Promise<Change> {
  const { backend, files } = tree;
  const present = await tree.attributes(node, caller);
  const { size, mode = present.mode, uid = present.uid, gid = present.gid } = changes;
  const claims = present.isOwnerless === true && changes.uid !== undefined;
  const setsOwner = uid !== present.uid || gid !== present.gid || claims;
  // `chown` clears the set-user-id and set-group-id bits, so the mode must then be set again.
  const setsMode =
    (mode !== present.mode || (setsOwner && (mode & (SET_UID | SET_GID)) !== 0)) &&
    node.type !== 'symlink';
  // A truncation updates the mtime by itself, so `utimes` is not needed for that.
  const times = [
    changes.atime,
    size !== undefined && changes.mtime === 'now' ? undefined : changes.mtime,
  ];

  const lacksMethod =
    (setsOwner && !backend.chown) ||
    (mode !== present.mode && !backend.chmod) ||
    (times.some((time) => typeof time === 'object') && !backend.utimes);
  // After an exclusive create, the client sets the file's attributes in a separate call. That call
  // must succeed even if the back end cannot store them, or the client's create would fail.
  if (lacksMethod && node.notes?.verifier === undefined) {
    // `cp -p` and `mv` go on after EPERM from `chown`, as on a disk that keeps no owners.
    const isEmulating = Object.values(tree.staging?.emulated ?? {}).includes(true);
    throw new FsError(isEmulating && setsOwner && !backend.chown ? 'EPERM' : 'ENOTSUP');
  }
  node.note().verifier = undefined;
  if (size !== undefined) requireFile(node);

  // Store pending writes first. Storing them later would overwrite the new times, and the new mode
  // might forbid it. The sync can be slow, so the path is checked again afterwards.
  const wasDirty = files.isDirty(node);
  await files.sync(node);
  const path = wasDirty ? await tree.checkedPath(node, caller) : node.path;
  if (setsOwner) await backend.chown?.(path, uid, gid, caller);
  if (size !== undefined) await truncateContents(tree, node, size, caller);
  if (setsMode) await backend.chmod?.(path, mode, caller);
  if (times.some((time) => time !== undefined)) {
    const mtime = requestedTime(
      changes.mtime ?? (size === undefined ? undefined : 'now'),
      present.mtime,
    );
    await backend.utimes?.(path, requestedTime(changes.atime, present.atime), mtime, caller);
  }
  const isModified = size !== undefined || changes.mtime === 'now';
  return tree.changed(node, isModified ? 'contents' : 'attributes', caller, ref);
}
