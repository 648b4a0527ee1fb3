import { randomBytes, randomUUID } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { FsError } from '../error.js';
import type { PathStat } from '../path-backend.js';
import { joinPath, splitPath } from '../paths.js';
import type { FileType, NodeRef, Timestamp } from '../volume.js';
import { generationOf, idOf, keyOfPath, SALTS, splitId } from './path-ids.js';
import type { ObjectKey } from './path-stats.js';

const REMEMBERED_REMOVALS = 100_000;

export interface NodeName {
  readonly parent: PathNode;
  readonly name: string;
}

/** What only some nodes need. It is apart from them, because there may be millions. */
export interface NodeNotes {
  /** When the server last changed the object, and its contents. */
  changedAt?: Timestamp;
  modifiedAt?: Timestamp;
  /** When the server last changed more than a file's bytes, until that has been synced. */
  unsyncedAt?: Timestamp | undefined;
  /** From an exclusive create, until the attributes that belong to it have been set. */
  verifier?: bigint | undefined;
  /** It came to its path in this run, so no handle from an earlier run can mean it. */
  isNewcomer?: boolean;
  otherNames?: NodeName[];
  /** Its handle has been given out for several names, so it stands for one object, not a path. */
  hadManyNames?: boolean;
  /** Kept for a hard-linked file. */
  key?: ObjectKey;
  children?: Map<string, PathNode>;
}

export class PathNode {
  notes: NodeNotes | undefined;

  constructor(
    readonly id: number,
    readonly generation: bigint,
    readonly type: FileType,
    /** Undefined for the root, and for a node that is gone. */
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

  note(): NodeNotes {
    return (this.notes ??= {});
  }

  /** Whether what is at one of its names is this node. With one name, any object of its type is. */
  fits(stat: PathStat, key: ObjectKey): boolean {
    const { type, notes } = this;
    return stat.type === type && (!notes?.hadManyNames || key === (notes.key ?? key));
  }

  isWithin(ancestor: PathNode): boolean {
    for (const node of lineage(this)) if (node === ancestor) return true;
    return false;
  }
}

function* lineage(start: PathNode): Generator<PathNode> {
  for (let node: PathNode | undefined = start; node; node = node.parent) yield node;
}

/** Every object that has been given a handle, as a tree. A live one is never dropped. */
export class PathNodes {
  readonly root = new PathNode(1, 0n, 'directory', undefined, '');
  readonly #byId = new Map([[1, this.root]]);
  /** Hard-linked files, by their keys. */
  readonly #linked = new Map<ObjectKey, PathNode>();
  /** By key: the salt of the last object to be removed. */
  readonly #removed = new LRUCache<number, number>({
    maxSize: REMEMBERED_REMOVALS,
    sizeCalculation: () => 1,
  });

  /** Mixed into each generation of a volatile back end, so that no earlier handle fits. */
  readonly #run: bigint;
  readonly #generations = new Array<bigint>(256).fill(0n);

  constructor(isVolatile: boolean) {
    this.#run = isVolatile ? randomBytes(8).readBigUInt64BE() | 1n : 0n;
  }

  get({ id, generation }: NodeRef): PathNode | undefined {
    const node = this.#byId.get(Number(id));
    return node?.generation === generation ? node : undefined;
  }

  /** Whether an id that names no node is known to be of no use in a search. */
  isSpent(id: number): boolean {
    if (this.#run !== 0n) return true;
    return !Number.isSafeInteger(id) || this.#byId.has(id) || this.#removed.has(splitId(id).key);
  }

  /** A node that may be the same hard-linked file as what `stat` found. */
  twinOf(stat: PathStat, key: ObjectKey): PathNode | undefined {
    return isLinked(stat) ? this.#linked.get(key) : undefined;
  }

  /** Gives a name to a new node, which gets `id` if that is given. */
  add(parent: PathNode, name: string, stat: PathStat, key: ObjectKey, id?: number): PathNode {
    this.unname(parent, name);
    const node = this.#make(parent, name, stat.type, id);
    this.name(node, parent, name);
    // An earlier node with this key has turned out to be another object.
    if (isLinked(stat)) this.#linked.delete(key);
    this.identify(node, stat, key);
    return node;
  }

  /** Notes which object a node stands for, as far as hard links need that. */
  identify(node: PathNode, stat: PathStat, key: ObjectKey): void {
    if (node.notes?.key !== key) this.#forgetKey(node);
    if (key === undefined || !(isLinked(stat) || node.notes?.hadManyNames)) return;
    node.note().key = key;
    if (!this.#linked.has(key)) this.#linked.set(key, node);
  }

  /** Gives a node a name, which must be free. */
  name(node: PathNode, parent: PathNode, name: string): void {
    (parent.note().children ??= new Map<string, PathNode>()).set(name, node);
    if (node.parent) {
      (node.note().otherNames ??= []).push({ parent, name });
      node.note().hadManyNames = true;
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
  }

  /** Forgets a name, and with an object's last name the object and all below it. */
  unname(parent: PathNode, name: string): void {
    const pending: [PathNode, string][] = [[parent, name]];
    for (let place; (place = pending.pop());) {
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
    const salt = (this.#removed.get(key) ?? -1) + 1;
    let id = wantedId ?? idOf(key, salt);
    // Each object that was moved away from this path has taken one of its ids along. Past a few,
    // any id will do, though it cannot be led back to the path.
    for (let tries = 1; this.#byId.has(id); tries++) {
      id = tries < 64 ? idOf(key, salt + tries) : idOf(keyOfPath(randomUUID()), 0);
    }
    const node = new PathNode(
      id,
      this.#shared(generationOf(splitPath(directory), name) ^ this.#run),
      type,
      undefined,
      name,
    );
    this.#byId.set(id, node);
    return node;
  }

  /** The names of a directory have 256 generations between them, so equal ones are held once. */
  #shared(generation: bigint): bigint {
    const slot = Number(BigInt.asUintN(8, generation));
    if (this.#generations[slot] !== generation) this.#generations[slot] = generation;
    return this.#generations[slot];
  }
}

function isLinked({ type, links = 1 }: PathStat): boolean {
  return type !== 'directory' && links > 1;
}

/** Takes a name from its node. The node has no parent afterwards if that was its only name. */
function detach(parent: PathNode, name: string): PathNode | undefined {
  const node = parent.children?.get(name);
  if (!node) return undefined;
  parent.children?.delete(name);
  const others = node.notes?.otherNames ?? [];
  const index = others.findIndex((other) => other.parent === parent && other.name === name);
  if (index >= 0) others.splice(index, 1);
  else {
    const next = others.pop();
    [node.parent, node.name] = [next?.parent, next?.name ?? ''];
  }
  return node;
}
