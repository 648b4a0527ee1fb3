import { FsError } from '../error.js';
import { requireFile } from '../file-types.js';
import { SET_GID, SET_UID } from '../modes.js';
import { timeAfter } from '../time.js';
import type { AttributeChanges, Caller, Change, NodeRef } from '../volume.js';
import { supported } from './namespace.js';
import type { PathNode } from './nodes.js';
import type { PathTree } from './path-tree.js';

/** Makes the changes, having first made sure that the back end has the means for all of them. */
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
  const setsOwner = uid !== present.uid || gid !== present.gid;
  const setsMode =
    (mode !== present.mode || (setsOwner && (mode & (SET_UID | SET_GID)) !== 0)) &&
    node.type !== 'symlink';
  const times = [
    changes.atime,
    size !== undefined && changes.mtime === 'now' ? undefined : changes.mtime,
  ];

  const lacks =
    (setsOwner && !backend.chown) ||
    (mode !== present.mode && !backend.chmod) ||
    (times.some((time) => typeof time === 'object') && !backend.utimes);
  // An exclusive create's attributes come in a call of their own, and it must not fail for them.
  if (lacks && node.notes?.verifier === undefined) throw new FsError('ENOTSUP');
  node.note().verifier = undefined;
  if (size !== undefined) requireFile(node);

  // A later flush would undo the times, and a new mode may forbid it.
  const mayBeSlow = files.isDirty(node);
  await files.sync(node);
  const path = mayBeSlow ? await tree.checkedPath(node, caller) : node.path;
  if (setsOwner) await backend.chown?.(path, uid, gid, caller);
  if (size !== undefined) {
    await files.change(node, 0, caller, async (file) => supported(file.truncate?.bind(file))(size));
    await files.sync(node);
  }
  if (setsMode) await backend.chmod?.(path, mode, caller);
  if (times.some((time) => time !== undefined)) {
    const mtime = timeAfter(
      changes.mtime ?? (size === undefined ? undefined : 'now'),
      present.mtime,
    );
    await backend.utimes?.(path, timeAfter(changes.atime, present.atime), mtime, caller);
  }
  const isModified = size !== undefined || changes.mtime === 'now';
  return tree.changed(node, isModified ? 'contents' : 'attributes', caller, ref);
}
