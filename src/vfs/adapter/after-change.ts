// A change that was carried out is never reported as failed. If the back end cannot describe an
// object afterwards, its attributes are worked out from those that it last had.
import { messageOf } from '../../support/errors.js';
import type { Attributes, Change, FileType, NodeRef } from '../attributes.js';
import { NO_DEVICE } from '../file-types.js';
import { servingUser } from '../serving-user.js';
import { now } from '../time.js';
import type { Caller } from '../volume.js';
import type { PathNode } from './nodes.js';
import type { PathTree } from './path-tree.js';

/** A change follows right after a look at its object, so only recent attributes are needed. */
const NOTES_PER_GENERATION = 4096;

let newer = new WeakMap<PathNode, Attributes>();
let older = new WeakMap<PathNode, Attributes>();
let notesInNewer = 0;

/** Remembers a node's attributes for a while. */
export function noteAttributes(node: PathNode, attributes: Attributes): void {
  if (!newer.has(node) && ++notesInNewer > NOTES_PER_GENERATION) {
    older = newer;
    newer = new WeakMap();
    notesInNewer = 1;
  }
  newer.set(node, attributes);
}

export interface DoneChange {
  readonly node: PathNode;
  /** The reference that the caller used. Default: the node's own. */
  readonly ref?: NodeRef;
  /** See `PathTree.changed`. */
  readonly what: 'bytes' | 'contents' | 'attributes';
  /** Gives the attributes that the change has set, apart from the current time. */
  readonly expected?: (before: Attributes) => Partial<Attributes>;
}

/** Records a change that the back end has carried out, and describes the result. It never fails. */
export async function describeChange(
  tree: PathTree,
  change: DoneChange,
  caller: Caller,
): Promise<Change> {
  try {
    return await tree.changed(change.node, change.what, caller, change.ref);
  } catch (error) {
    logFailedStat(tree, change.node.name, error);
    // With `before`, a client would conclude that nobody else has changed the object.
    return { before: undefined, after: expectedAttributes(change) };
  }
}

export function logFailedStat({ log }: PathTree, name: string, error: unknown): void {
  log.warn(`'${name}' was changed, but its stat failed afterwards: ${messageOf(error)}`);
}

export function expectedAttributes({ node, ref, what, expected }: DoneChange): Attributes {
  const { id, generation } = ref ?? node.ref;
  const before = newer.get(node) ?? older.get(node) ?? defaultAttributes(node);
  const time = now();
  const mtime = what === 'attributes' ? before.mtime : time;
  const after = { ...before, mtime, ctime: time, ...expected?.(before), id, generation };
  noteAttributes(node, after);
  return after;
}

function defaultAttributes({ ref, type }: PathNode): Attributes {
  const { uid, gid } = servingUser();
  const time = now();
  const mode = type === 'directory' ? 0o755 : 0o644;
  const times = { atime: time, mtime: time, ctime: time };
  return {
    ...ref,
    ...times,
    type,
    mode,
    uid,
    gid,
    links: 1,
    size: 0,
    usedBytes: 0,
    device: NO_DEVICE,
  };
}

/** Works like {@link describeChange}, for a write that ended at the offset `end`. */
export function describeWrite(
  tree: PathTree,
  node: PathNode,
  ref: NodeRef,
  end: number,
  caller: Caller,
): Promise<Change> {
  const expected = ({ size }: Attributes): Partial<Attributes> => ({ size: Math.max(size, end) });
  return describeChange(tree, { node, ref, what: 'bytes', expected }, caller);
}

/** Returns the node of an object that was just made, but that the back end does not show yet. */
export function assumedNode(
  { nodes }: PathTree,
  directory: PathNode,
  name: string,
  type: FileType,
): PathNode {
  const known = directory.children?.get(name);
  return known?.type === type ? known : nodes.add(directory, name, { type, size: 0 }, undefined);
}
