import { randomBytes } from 'node:crypto';
import { toNumber } from '../../support/bigints.js';
import { POSIX_CAPABILITIES } from '../../vfs/capabilities.js';
import { FsError } from '../../vfs/error.js';
import { requireDirectory, requireFile, requireSameClass } from '../../vfs/file-types.js';
import { trustWithBuffers } from '../../vfs/lending.js';
import { STICKY } from '../../vfs/modes.js';
import { servingUser } from '../../vfs/serving-user.js';
import { requestedTime } from '../../vfs/time.js';
import type * as vfs from '../../vfs/volume.js';
import { MemoryEntries } from './entries.js';
import { HEAP_COST, HeapAccount } from './heap-budget.js';
import { MemoryNode } from './node.js';
import { CHUNK_BYTES, SparseBytes } from './sparse-bytes.js';

/** How many bytes each name counts against `maxBytes`, in addition to the file's data. */
const NAME_BYTES = 1024;
/** A Map holds fewer than 2^24 entries. */
const MAX_MAP_SIZE = 16_000_000;

/** A volume in this process's memory. Every method is synchronous. */
export class MemoryVolume implements vfs.Volume {
  readonly capabilities = { ...POSIX_CAPABILITIES, volatile: true };
  readonly losses = 0;
  readonly #nodes = new Map<number, MemoryNode>();
  readonly #root: MemoryNode;
  /** Random, so that a handle from an earlier run of the server never names a new object. */
  readonly generation = randomBytes(8).readBigUInt64BE();
  readonly #heap = new HeapAccount(this);
  #lastId = 1;
  #usedBytes = 0;

  constructor(private readonly maxBytes: number) {
    const { uid, gid } = servingUser();
    this.#root = new MemoryNode(
      { id: 1n, generation: 0n },
      { type: 'directory', mode: 0o777 | STICKY, uid, gid },
    );
    this.#nodes.set(1, this.#root);
    trustWithBuffers(this);
  }

  root(): vfs.Attributes {
    return this.#root.attributes;
  }

  attributes(node: vfs.NodeRef): vfs.Attributes {
    return this.#node(node).attributes;
  }

  lookup(directory: vfs.NodeRef, name: string): vfs.Attributes | undefined {
    return this.#directory(directory).entries?.get(name)?.attributes;
  }

  parent(directory: vfs.NodeRef): vfs.Attributes {
    return (this.#directory(directory).parent ?? this.#root).attributes;
  }

  list(directory: vfs.NodeRef, after: bigint, limit: number): vfs.DirectoryPage {
    const entries: vfs.DirectoryEntry[] = [];
    const end = this.#directory(directory).entries?.after(
      after,
      limit,
      ({ name, cookie }, { attributes }) => entries.push({ name, cookie, attributes }),
    );
    return { entries, end: end ?? true };
  }

  readLink(link: vfs.NodeRef): string {
    const { target } = this.#node(link);
    if (target === undefined) throw new FsError('EINVAL');
    return target;
  }

  read(file: vfs.NodeRef, offset: number, into: Uint8Array): number {
    const { attributes, content } = this.#node(file);
    requireFile(attributes);
    return content?.read(offset, into) ?? 0;
  }

  space(): vfs.Space {
    const heapBytes = this.#heap.freeBytes;
    const freeBytes = Math.min(
      this.maxBytes - this.#usedBytes,
      Math.floor(heapBytes / HEAP_COST.chunk) * CHUNK_BYTES,
    );
    const freeFiles = Math.min(
      Math.floor(freeBytes / NAME_BYTES),
      Math.floor(heapBytes / (HEAP_COST.node + HEAP_COST.name)),
      MAX_MAP_SIZE - this.#nodes.size,
    );
    const totalFiles = this.#nodes.size + freeFiles;
    return {
      totalBytes: this.maxBytes,
      freeBytes,
      availableBytes: freeBytes,
      totalFiles,
      freeFiles,
    };
  }

  write(file: vfs.NodeRef, offset: number, data: Uint8Array): vfs.Change {
    const node = this.#node(file);
    requireFile(node.attributes);
    const content = node.content ?? new SparseBytes();
    const { bytes, chunks } = content.growthBy(offset, data.length);
    if (content.chunks + chunks > MAX_MAP_SIZE) throw new FsError('ENOSPC');
    this.#charge(bytes, chunks * HEAP_COST.chunk + (node.content ? 0 : HEAP_COST.content));
    node.content = content;
    content.write(offset, data);
    return node.touch();
  }

  sync(node: vfs.NodeRef): void {
    this.#node(node);
  }

  setAttributes(
    ref: vfs.NodeRef,
    { size, mode, uid, gid, ...times }: vfs.AttributeChanges,
  ): vfs.Change {
    const node = this.#node(ref);
    const { atime, mtime } = node.attributes;
    if (size !== undefined) this.#truncate(node, size);
    return node.update({
      mode,
      uid,
      gid,
      atime: requestedTime(times.atime, atime),
      mtime: requestedTime(times.mtime ?? (size === undefined ? undefined : 'now'), mtime),
    });
  }

  create({ directory, name }: vfs.Place, spec: vfs.NewNode): vfs.Added {
    const parent = this.#directory(directory);
    const present = parent.entries?.get(name);
    if (present) {
      if (spec.type !== 'file' || spec.verifier === undefined || spec.verifier !== present.verifier)
        throw new FsError('EEXIST');
      return {
        node: present.attributes,
        directory: { before: parent.attributes, after: parent.attributes },
      };
    }
    if (this.#nodes.size >= MAX_MAP_SIZE) throw new FsError('ENOSPC');
    requireRoomIn(parent);
    const node = new MemoryNode(
      { id: BigInt(this.#lastId + 1), generation: this.generation },
      spec,
    );
    this.#charge(NAME_BYTES + (node.target?.length ?? 0), node.heapBytes + heapBytesOf(name));
    this.#lastId++;
    this.#nodes.set(this.#lastId, node);
    attach(parent, name, node);
    return { node: node.attributes, directory: parent.touch(Number(node.isDirectory)) };
  }

  link(ref: vfs.NodeRef, { directory, name }: vfs.Place): vfs.Added {
    const node = this.#node(ref);
    const parent = this.#directory(directory);
    const { links } = node.attributes;
    if (parent.entries?.get(name)) throw new FsError('EEXIST');
    if (node.isDirectory) throw new FsError('EPERM');
    if (links >= this.capabilities.maxLinks) throw new FsError('EMLINK');
    requireRoomIn(parent);
    this.#charge(NAME_BYTES, heapBytesOf(name));
    attach(parent, name, node);
    return { node: node.update({ links: links + 1 }).after, directory: parent.touch() };
  }

  remove({ directory, name }: vfs.Place, isDirectory: boolean): vfs.Change {
    const parent = this.#directory(directory);
    this.#unlink(childOf(parent, name), name, isDirectory);
    parent.entries?.delete(name);
    return parent.touch(-Number(isDirectory));
  }

  rename(from: vfs.Place, to: vfs.Place): vfs.Renamed {
    const source = this.#directory(from.directory);
    const target = this.#directory(to.directory);
    const node = childOf(source, from.name);
    const replaced = target.entries?.get(to.name);
    const before = { from: source.attributes, to: target.attributes };
    if (replaced !== node) {
      if (isWithin(target, node)) throw new FsError('EINVAL');
      if (replaced && isWithin(source, replaced)) throw new FsError('ENOTEMPTY');
      // Replacing a name always frees more than it takes, so it works on a full volume.
      if (replaced) this.#unlink(replaced, from.name, node.isDirectory);
      else {
        if (target !== source) requireRoomIn(target);
        this.#charge(0, heapBytesOf(to.name) - heapBytesOf(from.name));
      }
      source.entries?.delete(from.name);
      attach(target, to.name, node);
      node.update({});
      source.touch(-Number(node.isDirectory));
      target.touch(Number(node.isDirectory && !replaced));
    }
    return {
      from: { before: before.from, after: source.attributes },
      to: { before: before.to, after: target.attributes },
    };
  }

  flush(): void {
    // Nothing is buffered.
  }

  close(): void {
    this.#heap.close();
  }

  #node({ id, generation }: vfs.NodeRef): MemoryNode {
    const node = this.#nodes.get(toNumber(id));
    if (node?.attributes.generation !== generation) throw new FsError('ESTALE');
    return node;
  }

  #directory(ref: vfs.NodeRef): MemoryNode {
    const node = this.#node(ref);
    requireDirectory(node.attributes);
    return node;
  }

  #truncate(node: MemoryNode, size: number): void {
    requireFile(node.attributes);
    if (!node.content) {
      if (size === 0) return;
      this.#charge(0, HEAP_COST.content);
      node.content = new SparseBytes();
    }
    const { usedBytes, chunks } = node.content;
    node.content.truncate(size);
    this.#charge(
      node.content.usedBytes - usedBytes,
      (node.content.chunks - chunks) * HEAP_COST.chunk,
    );
  }

  /** Takes one link from a node, and frees the space of the name. The last link frees the node. */
  #unlink(node: MemoryNode, freedName: string, isDirectory: boolean): void {
    const { id, links, usedBytes } = node.attributes;
    requireSameClass(node.attributes, isDirectory);
    if (node.entries?.size) throw new FsError('ENOTEMPTY');
    this.#charge(-NAME_BYTES, -heapBytesOf(freedName));
    if (!isDirectory && links > 1) {
      node.update({ links: links - 1 });
      return;
    }
    this.#charge(-usedBytes - (node.target?.length ?? 0), -node.heapBytes);
    this.#nodes.delete(toNumber(id));
  }

  /** Counts `bytes` against `maxBytes` and `heapBytes` against the heap, or neither if it throws. */
  #charge(bytes: number, heapBytes: number): void {
    if (bytes > 0 && this.#usedBytes + bytes > this.maxBytes) throw new FsError('ENOSPC');
    this.#heap.charge(heapBytes);
    this.#usedBytes += bytes;
  }
}

function heapBytesOf(name: string): number {
  return HEAP_COST.name + name.length * HEAP_COST.character;
}

function requireRoomIn(directory: MemoryNode): void {
  if ((directory.entries?.size ?? 0) >= MAX_MAP_SIZE) throw new FsError('ENOSPC');
}

function childOf(directory: MemoryNode, name: string): MemoryNode {
  const node = directory.entries?.get(name);
  if (!node) throw new FsError('ENOENT');
  return node;
}

function attach(directory: MemoryNode, name: string, node: MemoryNode): void {
  directory.entries ??= new MemoryEntries();
  directory.entries.set(name, node);
  if (node.isDirectory) node.parent = directory;
}

function isWithin(directory: MemoryNode, ancestor: MemoryNode): boolean {
  let node: MemoryNode | undefined = directory;
  while (node && node !== ancestor) node = node.parent;
  return node !== undefined;
}
