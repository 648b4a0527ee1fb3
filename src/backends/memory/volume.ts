import { randomBytes } from 'node:crypto';
import { toNumber } from '../../support/bigints.js';
import { FsError } from '../../vfs/error.js';
import { trustWithBuffers } from '../../vfs/lending.js';
import {
  POSIX_CAPABILITIES,
  requireDirectory,
  requireFile,
  requireSameClass,
  servingUser,
  STICKY,
} from '../../vfs/rules.js';
import { timeAfter } from '../../vfs/time.js';
import type * as vfs from '../../vfs/volume.js';
import { Entries } from './entries.js';
import { MemoryNode } from './node.js';
import { SparseBytes } from './sparse-bytes.js';

/** What a name is charged, beside any data: about what it and its object take on the heap. */
const NAME_BYTES = 1024;
/** A Map holds fewer than 2^24 entries. */
const MAX_NODES = 16_000_000;

/** A volume that lives in this process. Every method returns a value. */
export class MemoryVolume implements vfs.Volume {
  readonly capabilities = { ...POSIX_CAPABILITIES, volatile: true };
  readonly losses = 0;
  readonly #nodes = new Map<number, MemoryNode>();
  readonly #root: MemoryNode;
  /** New at each start, so that no handle of an earlier run names a new object. */
  readonly generation = randomBytes(8).readBigUInt64BE();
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
    const freeBytes = this.maxBytes - this.#usedBytes;
    const freeFiles = Math.min(Math.floor(freeBytes / NAME_BYTES), MAX_NODES - this.#nodes.size);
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
    const content = contentOf(node);
    this.#charge(content.growthBy(offset, data.length));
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
    const { atime, mtime, usedBytes } = node.attributes;
    if (size !== undefined) contentOf(node).truncate(size);
    this.#charge((node.content?.usedBytes ?? 0) - usedBytes);
    return node.update({
      mode,
      uid,
      gid,
      atime: timeAfter(times.atime, atime),
      mtime: timeAfter(times.mtime ?? (size === undefined ? undefined : 'now'), mtime),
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
    if (this.#nodes.size >= MAX_NODES) throw new FsError('ENOSPC');
    const node = new MemoryNode(
      { id: BigInt(this.#lastId + 1), generation: this.generation },
      spec,
    );
    this.#charge(NAME_BYTES + (node.target?.length ?? 0));
    this.#nodes.set(++this.#lastId, node);
    attach(parent, name, node);
    return { node: node.attributes, directory: parent.touch(Number(node.isDirectory)) };
  }

  link(ref: vfs.NodeRef, { directory, name }: vfs.Place): vfs.Added {
    const [node, parent] = [this.#node(ref), this.#directory(directory)];
    const { links } = node.attributes;
    if (parent.entries?.get(name)) throw new FsError('EEXIST');
    if (node.isDirectory) throw new FsError('EPERM');
    if (links >= this.capabilities.maxLinks) throw new FsError('EMLINK');
    this.#charge(NAME_BYTES);
    attach(parent, name, node);
    return { node: node.update({ links: links + 1 }).after, directory: parent.touch() };
  }

  remove({ directory, name }: vfs.Place, isDirectory: boolean): vfs.Change {
    const parent = this.#directory(directory);
    this.#unlink(childOf(parent, name), isDirectory);
    parent.entries?.delete(name);
    return parent.touch(-Number(isDirectory));
  }

  rename(from: vfs.Place, to: vfs.Place): vfs.Renamed {
    const [source, target] = [this.#directory(from.directory), this.#directory(to.directory)];
    const node = childOf(source, from.name);
    const replaced = target.entries?.get(to.name);
    const before = { from: source.attributes, to: target.attributes };
    if (replaced !== node) {
      if (isWithin(target, node)) throw new FsError('EINVAL');
      if (replaced && isWithin(source, replaced)) throw new FsError('ENOTEMPTY');
      if (replaced) this.#unlink(replaced, node.isDirectory);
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
    // Nothing is open.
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

  /** Accounts for the loss of one of a node's names. */
  #unlink(node: MemoryNode, isDirectory: boolean): void {
    const { id, links, usedBytes } = node.attributes;
    requireSameClass(node.attributes, isDirectory);
    if (node.entries?.size) throw new FsError('ENOTEMPTY');
    this.#charge(-NAME_BYTES);
    if (!isDirectory && links > 1) return void node.update({ links: links - 1 });
    this.#charge(-usedBytes - (node.target?.length ?? 0));
    this.#nodes.delete(toNumber(id));
  }

  #charge(bytes: number): void {
    if (bytes > 0 && this.#usedBytes + bytes > this.maxBytes) throw new FsError('ENOSPC');
    this.#usedBytes += bytes;
  }
}

function contentOf(node: MemoryNode): SparseBytes {
  requireFile(node.attributes);
  return (node.content ??= new SparseBytes());
}

function childOf(directory: MemoryNode, name: string): MemoryNode {
  const node = directory.entries?.get(name);
  if (!node) throw new FsError('ENOENT');
  return node;
}

function attach(directory: MemoryNode, name: string, node: MemoryNode): void {
  (directory.entries ??= new Entries()).set(name, node);
  if (node.isDirectory) node.parent = directory;
}

function isWithin(directory: MemoryNode, ancestor: MemoryNode): boolean {
  let node: MemoryNode | undefined = directory;
  while (node && node !== ancestor) node = node.parent;
  return node !== undefined;
}
