import { messageOf } from '../../support/errors.js';
import type { AttributeChanges, Attributes, Change, NodeRef } from '../attributes.js';
import { FsError } from '../error.js';
import { requireFile } from '../file-types.js';
import { SET_GID, SET_UID } from '../modes.js';
import { requestedTime } from '../time.js';
import type { Caller } from '../volume.js';
import { describeChange } from './after-change.js';
import { truncateContents } from './file-contents.js';
import type { PathNode } from './nodes.js';
import type { PathTree } from './path-tree.js';

const OWNER_READ_WRITE = 0o600;

/**
 * Applies all the changes, or none. It first checks that the back end has a method for each. If
 * the back end refuses one, the earlier ones are undone.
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
    (mode !== present.mode || (setsOwner && hasSetId(mode))) && node.type !== 'symlink';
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
  const setsTimes = times.some((time) => time !== undefined);
  const atime = requestedTime(changes.atime, present.atime);
  const mtime = requestedTime(
    changes.mtime ?? (size === undefined ? undefined : 'now'),
    present.mtime,
  );
  const chmod = (to: number): unknown => backend.chmod?.(path, to, caller);
  const setTimes = (): unknown => backend.utimes?.(path, atime, mtime, caller);
  // The owner keeps its access until the truncation is done.
  const firstMode = size === undefined ? mode : mode | (present.mode & OWNER_READ_WRITE);

  const steps: Step[] = [];
  if (setsOwner) {
    steps.push({
      apply: () => backend.chown?.(path, uid, gid, caller),
      undo: async () => {
        await backend.chown?.(path, present.uid, present.gid, caller);
        if (hasSetId(present.mode) && node.type !== 'symlink') await chmod(present.mode);
      },
    });
  }
  if (setsMode) steps.push({ apply: () => chmod(firstMode), undo: () => chmod(present.mode) });
  if (setsTimes) {
    const undo = (): unknown => backend.utimes?.(path, present.atime, present.mtime, caller);
    steps.push({ apply: setTimes, undo });
  }
  // A truncation cannot be undone, so it comes when the back end has agreed to everything else.
  if (size !== undefined) steps.push({ apply: () => truncateContents(tree, node, size, caller) });
  await applyAllOrNone(tree, path, steps);

  if (size !== undefined) {
    // The truncation has moved the mtime, and may have cleared the set-id bits.
    try {
      if (setsMode && (firstMode !== mode || hasSetId(mode))) await chmod(mode);
      if (setsTimes) await setTimes();
    } catch (error) {
      tree.log.warn(`${path} was truncated, but lacks its new mode or times: ${messageOf(error)}`);
    }
  }
  const what = size !== undefined || changes.mtime === 'now' ? 'contents' : 'attributes';
  const expected = (): Partial<Attributes> => {
    const { links, device, usedBytes } = present;
    return { links, device, usedBytes, mode, uid, gid, atime, mtime, size: size ?? present.size };
  };
  return describeChange(tree, { node, ref, what, expected }, caller);
}

interface Step {
  apply(): unknown;
  undo?(): unknown;
}

async function applyAllOrNone({ log }: PathTree, path: string, steps: Step[]): Promise<void> {
  const applied: Step[] = [];
  try {
    for (const step of steps) {
      await step.apply();
      applied.push(step);
    }
  } catch (error) {
    for (const step of applied.reverse()) {
      try {
        await step.undo?.();
      } catch (undoError) {
        log.warn(`${path} keeps a part of a change that failed: ${messageOf(undoError)}`);
      }
    }
    throw error;
  }
}

function hasSetId(mode: number): boolean {
  return (mode & (SET_UID | SET_GID)) !== 0;
}
