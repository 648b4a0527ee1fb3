import { keyOfId, type IdKey } from '../../support/bigints.js';
import type { Attributes, NodeRef } from '../../vfs/volume.js';
import { ROOT } from './identity.js';

/** How many further names of a hard-linked file are remembered. Others are found by a walk. */
const MAX_OTHER_NAMES = 8;

export interface HostPlace {
  readonly parent: HostNode;
  readonly name: string;
}

/** Where an object was last seen. That is only a hint: it is checked before each use. */
export interface HostNode extends NodeRef {
  /** Undefined for the root, and for an object that the server has removed. */
  parent: HostNode | undefined;
  name: string;
  otherNames: HostPlace[] | undefined;
}

/** From inode to name, since Node cannot open by inode. Directories stay; idle files are dropped. */
export class NodeIndex {
  readonly root: HostNode = {
    id: ROOT.id,
    generation: ROOT.generation,
    parent: undefined,
    name: '',
    otherNames: undefined,
  };
  /** Hears of each object that is seen. */
  onSeen: ((node: HostNode) => void) | undefined;
  readonly #directories = new Map([[keyOfId(ROOT.id), this.root]]);
  // When the recent half is full, the older half is dropped whole: an LRU with no list to keep.
  #recent = new Map<IdKey, HostNode>();
  #older = new Map<IdKey, HostNode>();

  constructor(private readonly maxFiles: number) {}

  get(id: bigint): HostNode | undefined {
    const key = keyOfId(id);
    const node = this.#directories.get(key) ?? this.#recent.get(key);
    if (node) return node;
    const old = this.#older.get(key);
    if (old && this.#older.delete(key)) this.#keep(old);
    return old;
  }

  /** Notes that an object was just seen under a name. */
  record(parent: HostNode, name: string, { id, generation, type, links }: Attributes): HostNode {
    const isDirectory = type === 'directory';
    let node = this.get(id);
    if (node?.generation !== generation) {
      if (node && !this.#recent.delete(keyOfId(id))) this.#directories.delete(keyOfId(id));
      node = { id, generation, parent, name, otherNames: undefined };
      if (isDirectory) this.#directories.set(keyOfId(id), node);
      else this.#keep(node);
    } else if (
      (node.parent !== parent || node.name !== name) &&
      !(isDirectory && isWithin(parent, node))
    ) {
      const others = (node.otherNames ?? []).filter(
        (other) => other.parent !== parent || other.name !== name,
      );
      if (node.parent) others.unshift({ parent: node.parent, name: node.name });
      node.otherNames = isDirectory || links < 2 ? undefined : others.slice(0, MAX_OTHER_NAMES);
      node.parent = parent;
      node.name = name;
    }
    this.onSeen?.(node);
    return node;
  }

  /** Remembers for a while that the server removed an object, which spares its handles a walk. */
  bury(node: HostNode): void {
    node.parent = node.otherNames = undefined;
    if (this.#directories.get(keyOfId(node.id)) !== node) return;
    this.#directories.delete(keyOfId(node.id));
    this.#keep(node);
  }

  /** Drops the directories that a whole walk did not meet. */
  prune(isGone: (directory: HostNode) => boolean): void {
    for (const node of this.#directories.values()) {
      if (node === this.root || !isGone(node)) continue;
      this.#directories.delete(keyOfId(node.id));
      this.#keep(node);
    }
  }

  #keep(node: HostNode): void {
    if (this.#recent.size >= this.maxFiles / 2)
      [this.#older, this.#recent] = [this.#recent, new Map<IdKey, HostNode>()];
    this.#recent.set(keyOfId(node.id), node);
  }
}

/** A folder can be mounted inside itself, and the index must not follow it round. */
function isWithin(directory: HostNode, ancestor: HostNode): boolean {
  let node: HostNode | undefined = directory;
  while (node && node !== ancestor) node = node.parent;
  return node !== undefined;
}
