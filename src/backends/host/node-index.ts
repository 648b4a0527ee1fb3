import { keyOfId, type IdKey } from '../../support/bigints.js';
import type { Attributes, NodeRef } from '../../vfs/attributes.js';
import { ROOT } from './identity.js';

/** How many further names of a hard-linked file are remembered. Others are found by a walk. */
const MAX_OTHER_NAMES = 8;

export interface HostPlace {
  readonly parent: HostNode;
  readonly name: string;
}

/** Where an object was last seen. The place is only a hint, and is verified before each use. */
export interface HostNode extends NodeRef {
  /** Undefined for the root, and for an object that the server has removed. */
  parent: HostNode | undefined;
  name: string;
  otherNames: HostPlace[] | undefined;
}

/**
 * Maps inode numbers to names, because Node cannot open a file by its inode. Directories stay in
 * the index, and the least recently used files are evicted.
 */
export class NodeIndex {
  readonly root: HostNode = {
    id: ROOT.id,
    generation: ROOT.generation,
    parent: undefined,
    name: '',
    otherNames: undefined,
  };
  /** Called for each object that is recorded, so that a search for that object can end. */
  onSeen: ((node: HostNode) => void) | undefined;
  readonly #directories = new Map([[keyOfId(ROOT.id), this.root]]);
  // Files are kept in two maps. When the recent map is full, the older map is dropped whole. This
  // approximates an LRU cache without the cost of a linked list.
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

  /** Records that an object was just seen under a name. */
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

  /**
   * Marks a node as removed by the server. Until the node is evicted, its handles get ESTALE
   * without a walk.
   */
  markRemoved(node: HostNode): void {
    node.parent = undefined;
    node.otherNames = undefined;
    if (this.#directories.get(keyOfId(node.id)) !== node) return;
    this.#directories.delete(keyOfId(node.id));
    this.#keep(node);
  }

  /** Lets the directories that a complete walk did not find be evicted like files. */
  prune(isGone: (directory: HostNode) => boolean): void {
    for (const node of this.#directories.values()) {
      if (node === this.root || !isGone(node)) continue;
      this.#directories.delete(keyOfId(node.id));
      this.#keep(node);
    }
  }

  #keep(node: HostNode): void {
    if (this.#recent.size >= this.maxFiles / 2) {
      this.#older = this.#recent;
      this.#recent = new Map();
    }
    this.#recent.set(keyOfId(node.id), node);
  }
}

/** A folder can be bind-mounted inside itself. This check keeps such a loop out of the index. */
function isWithin(directory: HostNode, ancestor: HostNode): boolean {
  let node: HostNode | undefined = directory;
  while (node && node !== ancestor) node = node.parent;
  return node !== undefined;
}
