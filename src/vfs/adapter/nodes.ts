import { randomBytes, randomUUID } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { monotonicMs } from '../../support/clock.js';
import type { FileType, NodeRef, Timestamp } from '../attributes.js';
import { FsError } from '../error.js';
import type { PathStat } from '../path-backend.js';
import { joinPath, splitPath } from '../paths.js';
import type { RetiredIds } from '../retired-ids.js';
import type { NameChange, WatchedNames } from './directory-notes.js';
import type { FolderTimes } from './folder-times.js';
import { generationOf, idOf, keyOfPath, SALTS, splitId } from './path-ids.js';
import type { ObjectKey } from './path-stats.js';

const REMEMBERED_REMOVALS = 100_000;

export interface NodeName {
  readonly parent: PathNode;
  readonly name: string;
}

/**
 * State that only some nodes need. It is a separate object to keep nodes small, because there may
 * be millions of them.
 */
export interface NodeNotes {
  /** When the server last changed the object in any way. The reported ctime is never earlier. */
  changedAt?: Timestamp;
  /** When the server last changed the object's contents. */
  modifiedAt?: Timestamp;
  /** When the server last made a change other than a write. Cleared once that has been synced. */
  unsyncedAt?: Timestamp | undefined;
  /** How often staged changes to the file have been dropped. */
  losses?: number;
  /** The verifier of an exclusive create. Cleared when the client sets the file's attributes. */
  verifier?: bigint | undefined;
  /**
   * True if this process created the object or moved it to its path. A handle from an earlier
   * process cannot refer to such an object.
   */
  isNewcomer?: boolean;
  /** The names of a hard-linked file, apart from the name that the node itself holds. */
  otherNames?: NodeName[];
  /**
   * True if the node's handle has been given out for several names. The node then stands for one
   * particular object, instead of for whatever is at its path.
   */
  hadManyNames?: boolean;
  /** The back end's key for the object. It is recorded only for hard-linked files. */
  key?: ObjectKey;
  /** When a change by the server last began or ended, on the monotonic clock. */
  touchedAtMs?: number;
  /** When the server last renamed the object, on the monotonic clock. */
  movedAtMs?: number;
  /** Where the next change to a directory's names will be recorded. */
  nameChange?: NameChange;
  /** For a directory to which the back end gives an mtime. */
  times?: FolderTimes;
  /** What each user has seen of a directory's names. */
  watched?: Map<string, WatchedNames>;
  /** The entries of a directory that have nodes, by name. */
  children?: Map<string, PathNode>;
}

/** An object of a path-level back end that has been given an id, like an in-memory inode. */
export class PathNode {
  notes: NodeNotes | undefined;

  constructor(
    readonly id: number,
    readonly generation: bigint,
    readonly type: FileType,
    /** Undefined for the root, and for a node that has been removed. */
    public parent: PathNode | undefined,
    public name: string,
  ) {}

  get children(): Map<string, PathNode> | undefined {
    return this.notes?.children;
  }

  get ref(): NodeRef {
    return { id: BigInt(this.id), generation: this.generation };
  }

  get path(): string {
    const names: string[] = [];
    for (const node of lineage(this)) {
      if (node.parent) names.push(node.name);
      else if (node.id !== 1) throw new FsError('ESTALE');
    }
    return `/${names.reverse().join('/')}`;
  }

  /** Returns the node's notes, creating them if necessary. */
  note(): NodeNotes {
    this.notes ??= {};
    return this.notes;
  }

  /**
   * Whether the object found at one of this node's names can be this node. The type must match. The
   * key must match too if the node has ever had several names.
   */
  fits(stat: PathStat, key: ObjectKey): boolean {
    const { type, notes } = this;
    if (stat.type !== type) return false;
    if (!notes?.hadManyNames || notes.key === undefined) return true;
    return key === notes.key;
  }

  isWithin(ancestor: PathNode): boolean {
    for (const node of lineage(this)) if (node === ancestor) return true;
    return false;
  }
}

/** Yields a node and then each of its ancestors. */
function* lineage(start: PathNode): Generator<PathNode> {
  for (let node: PathNode | undefined = start; node; node = node.parent) yield node;
}

/**
 * The tree of all objects that have been given a handle. A node is never evicted while its object
 * exists, because a client may still hold the handle.
 */
export class PathNodes {
  readonly root = new PathNode(1, 0n, 'directory', undefined, '');
  readonly #byId = new Map([[1, this.root]]);
  /** Hard-linked files, by their keys. */
  readonly #linked = new Map<ObjectKey, PathNode>();
  /**
   * For each path key, the salt of the last object removed from that path. A new object at the path
   * gets the next salt, which makes the old handle stale.
   */
  readonly #removed = new LRUCache<number, number>({
    maxSize: REMEMBERED_REMOVALS,
    sizeCalculation: () => 1,
  });

  /**
   * A random number for a volatile back end, and otherwise 0. It is mixed into every generation, so
   * that handles from an earlier process are stale.
   */
  readonly #generationMask: bigint;
  readonly #generations = new Array<bigint>(256).fill(0n);

  constructor(
    isVolatile: boolean,
    private readonly retired?: RetiredIds,
  ) {
    this.#generationMask = isVolatile ? randomBytes(8).readBigUInt64BE() | 1n : 0n;
  }

  get({ id, generation }: NodeRef): PathNode | undefined {
    const node = this.#byId.get(Number(id));
    return node?.generation === generation ? node : undefined;
  }

  /** The node at a path, if the path has one. */
  at(path: string): PathNode | undefined {
    let node: PathNode | undefined = this.root;
    for (const name of splitPath(path)) node = node?.children?.get(name);
    return node;
  }

  /**
   * Whether it is pointless to search the back end for an id that `get` did not find. That is so if
   * the back end is volatile, or the id is invalid, is in use, or belongs to a removed path.
   */
  isUnrecoverable(id: number): boolean {
    if (this.#generationMask !== 0n) return true;
    if (!Number.isSafeInteger(id) || this.#byId.has(id)) return true;
    const { key, salt } = splitId(id);
    return this.#removed.has(key) || salt <= (this.retired?.lastSaltOf(key) ?? -1);
  }

  /**
   * Makes the handles of an object, and of all below it, end with this process. Call it before the
   * object leaves its path, so that no kill can fall between the two.
   */
  prepareToLeave(parent: PathNode, name: string): void {
    if (!this.retired) return;
    const pending: [string, PathNode | undefined][] = [
      [joinPath(parent.path, name), parent.children?.get(name)],
    ];
    for (const [path, node] of pending) {
      if (!node) continue;
      const { key, salt } = splitId(node.id);
      if (key === keyOfPath(path)) this.retired.retire(key, salt % (SALTS - 1));
      for (const [below, child] of node.children ?? [])
        pending.push([joinPath(path, below), child]);
    }
  }

  /** Returns an existing node that may be the same hard-linked file as the one `stat` describes. */
  findHardLinked(stat: PathStat, key: ObjectKey): PathNode | undefined {
    return isLinked(stat) ? this.#linked.get(key) : undefined;
  }

  /**
   * Creates a node with this name, replacing any node that had the name.
   * @param id The id to use, when a handle from an earlier process is being recovered.
   */
  add(parent: PathNode, name: string, stat: PathStat, key: ObjectKey, id?: number): PathNode {
    this.unname(parent, name);
    const node = this.#make(parent, name, stat.type, id);
    this.name(node, parent, name);
    // If an earlier node has this key, the caller has found that it is a different object.
    if (isLinked(stat)) this.#linked.delete(key);
    this.identify(node, stat, key);
    return node;
  }

  /** Records the key of a hard-linked file, so that its other names can be matched to its node. */
  identify(node: PathNode, stat: PathStat, key: ObjectKey): void {
    if (node.notes?.key !== key) this.#forgetKey(node);
    if (key === undefined || !(isLinked(stat) || node.notes?.hadManyNames)) return;
    node.note().key = key;
    if (!this.#linked.has(key)) this.#linked.set(key, node);
  }

  /** Gives a node a name, which must be free. */
  name(node: PathNode, parent: PathNode, name: string): void {
    const parentNotes = parent.note();
    parentNotes.children ??= new Map<string, PathNode>();
    parentNotes.children.set(name, node);
    if (node.parent) {
      const notes = node.note();
      notes.otherNames ??= [];
      notes.otherNames.push({ parent, name });
      notes.hadManyNames = true;
    } else {
      node.parent = parent;
      node.name = name;
    }
  }

  /** Forgets all of a node's names, which makes its handle stale. */
  retire(node: PathNode): void {
    while (node.parent) this.unname(node.parent, node.name);
  }

  move(from: PathNode, fromName: string, to: PathNode, toName: string): void {
    const node = detach(from, fromName);
    this.unname(to, toName);
    if (!node) return;
    this.name(node, to, toName);
    node.note().isNewcomer = true;
    node.note().movedAtMs = monotonicMs();
  }

  /** Forgets a name. If it was the object's last name, also forgets the object and all below it. */
  unname(parent: PathNode, name: string): void {
    const pending: [PathNode, string][] = [[parent, name]];
    for (let place = pending.pop(); place; place = pending.pop()) {
      const node = detach(...place);
      if (!node || node.parent) continue;
      for (const childName of node.children?.keys() ?? []) pending.push([node, childName]);
      const { key, salt } = splitId(node.id);
      this.#removed.set(key, Math.max(salt, this.#removed.get(key) ?? 0) % (SALTS - 1));
      this.#byId.delete(node.id);
      this.#forgetKey(node);
    }
  }

  #forgetKey(node: PathNode): void {
    const { notes } = node;
    if (notes?.key === undefined) return;
    if (this.#linked.get(notes.key) === node) this.#linked.delete(notes.key);
    notes.key = undefined;
  }

  #make(parent: PathNode, name: string, type: FileType, wantedId?: number): PathNode {
    const directory = parent.path;
    const key = keyOfPath(joinPath(directory, name));
    const salt = Math.max(this.#removed.get(key) ?? -1, this.retired?.lastSaltOf(key) ?? -1) + 1;
    let id = wantedId ?? idOf(key, salt);
    // An object that was renamed keeps the id that it got from this path, so the id may be taken.
    // Try the next salts, and then fall back to a random id. A handle with a random id works, but
    // cannot be recovered after a restart.
    for (let tries = 1; this.#byId.has(id); tries++) {
      id = tries < 64 ? idOf(key, salt + tries) : idOf(keyOfPath(randomUUID()), 0);
    }
    const node = new PathNode(
      id,
      this.#intern(generationOf(splitPath(directory), name) ^ this.#generationMask),
      type,
      undefined,
      name,
    );
    this.#byId.set(id, node);
    return node;
  }

  /**
   * Returns an equal bigint that other nodes already use, if there is one, to save memory. The
   * entries of one directory have at most 256 different generations.
   */
  #intern(generation: bigint): bigint {
    const slot = Number(BigInt.asUintN(8, generation));
    if (this.#generations[slot] !== generation) this.#generations[slot] = generation;
    return this.#generations[slot];
  }
}

function isLinked({ type, links = 1 }: PathStat): boolean {
  return type !== 'directory' && links > 1;
}

/**
 * Removes a name from its node, and returns the node. If that was the node's only name, the node
 * has no parent afterwards.
 */
function detach(parent: PathNode, name: string): PathNode | undefined {
  const node = parent.children?.get(name);
  if (!node) return undefined;
  parent.children?.delete(name);
  const others = node.notes?.otherNames ?? [];
  const index = others.findIndex((other) => other.parent === parent && other.name === name);
  if (index >= 0) others.splice(index, 1);
  else {
    const next = others.pop();
    node.parent = next?.parent;
    node.name = next?.name ?? '';
  }
  return node;
}
