import { andThen, run, wait, type Awaitable, type Task } from '../../support/task.js';
import { POSIX_CAPABILITIES } from '../../vfs/capabilities.js';
import { FsError } from '../../vfs/error.js';
import { requireDirectory, requireFile } from '../../vfs/file-types.js';
import { trustWithBuffers } from '../../vfs/lending.js';
import type * as vfs from '../../vfs/volume.js';
import type { Chunks } from './chunks.js';
import { EditGroup } from './edit-group.js';
import { readRange, setAttributes } from './file-data.js';
import type { Inode } from './inode.js';
import * as namespace from './namespace.js';
import { ROOT_ID } from './schema.js';
import type { Store } from './store.js';
import { PRESENT, type Tree, type TreeView } from './view.js';
import { WriteBuffer } from './write-buffer.js';

/** The volume for one tree of a store: the present tree or a snapshot. Ids are inode numbers. */
export class TreeVolume implements vfs.Volume {
  readonly capabilities: vfs.Capabilities;
  readonly #tree: Tree;
  readonly #writes: WriteBuffer;
  readonly #editGroup: EditGroup;

  constructor(
    private readonly store: Store,
    private readonly chunks: Chunks,
    private readonly view: TreeView,
  ) {
    trustWithBuffers(this);
    this.#tree = view === PRESENT ? store.present : view.bind(store.db);
    this.#writes = new WriteBuffer(store, chunks);
    this.#editGroup = new EditGroup(store);
    this.capabilities = {
      ...POSIX_CAPABILITIES,
      writable: view === PRESENT,
      buffersWrites: true,
      shared: store.db.isShared,
    };
  }

  get losses(): number {
    return this.#writes.losses.total;
  }

  lossesOf(file: vfs.NodeRef): number {
    return this.#writes.losses.of(file.id);
  }

  cacheCounts(): readonly vfs.CacheCounts[] {
    return [...this.store.cacheCounts(), { ...this.chunks.cacheCounts }];
  }

  root(): Awaitable<vfs.Attributes> {
    return this.attributes({ id: ROOT_ID, generation: 0n });
  }

  attributes(ref: vfs.NodeRef): Awaitable<vfs.Attributes> {
    return andThen(this.#inode(ref), (inode) => this.#attributesOf(inode));
  }

  lookup(directory: vfs.NodeRef, name: string): Awaitable<vfs.Attributes | undefined> {
    const layers = this.#writes.allLayers;
    return andThen(this.#tree.child(this.#idOf(directory), name), (inode) =>
      inode
        ? this.#attributesOf(this.#writes.withBufferedWrites(inode, layers))
        : andThen(this.#inode(directory), (found) => {
            requireDirectory(found);
            return undefined;
          }),
    );
  }

  parent(directory: vfs.NodeRef): Awaitable<vfs.Attributes> {
    return andThen(this.#inode(directory), ({ parent }) => this.attributes(this.#refOf(parent)));
  }

  list(directory: vfs.NodeRef, after: bigint, limit: number): Awaitable<vfs.DirectoryPage> {
    const layers = this.#writes.allLayers;
    return andThen(this.#tree.children(this.#idOf(directory), after, limit), (children) => ({
      entries: children.map(({ name, cookie, inode }) => ({
        name,
        cookie,
        attributes: this.#attributesOf(this.#writes.withBufferedWrites(inode, layers)),
      })),
      end: children.length < limit,
    }));
  }

  readLink(link: vfs.NodeRef): Awaitable<string> {
    return andThen(this.#inode(link), ({ target }) => {
      if (target === undefined) throw new FsError('EINVAL');
      return target;
    });
  }

  read(file: vfs.NodeRef, offset: number, into: Uint8Array): Awaitable<number> {
    return run(this.#read(file, offset, into));
  }

  space(): Awaitable<vfs.Space> {
    return this.store.db.space();
  }

  write(file: vfs.NodeRef, offset: number, data: Uint8Array): Awaitable<vfs.Change> {
    return run(this.#write(file, offset, data));
  }

  async sync(node: vfs.NodeRef): Promise<void> {
    await this.#writes.commit(this.#idOf(node));
    await this.store.db.sync();
  }

  async setAttributes(node: vfs.NodeRef, changes: vfs.AttributeChanges): Promise<vfs.Change> {
    const id = this.#idOf(node);
    // Commit the buffered writes first. Applied later, they would extend the file past its new size
    // and overwrite its new mtime.
    await this.#writes.commit(id);
    const change = this.#changeOf(await setAttributes(this.store, this.chunks, id, changes));
    return this.#writes.layersOf(id).length === 0
      ? change
      : { before: undefined, after: await this.attributes(node) };
  }

  create({ directory, name }: vfs.Place, node: vfs.NewNode): Awaitable<vfs.Added> {
    const id = this.#idOf(directory);
    return this.#addEntry(() =>
      this.#editGroup.edit((edit) => namespace.create(edit, id, name, node)),
    );
  }

  link(node: vfs.NodeRef, { directory, name }: vfs.Place): Awaitable<vfs.Added> {
    const id = this.#idOf(node);
    const directoryId = this.#idOf(directory);
    return this.#addEntry(() =>
      this.#editGroup.edit((edit) => namespace.link(edit, id, directoryId, name)),
    );
  }

  remove({ directory, name }: vfs.Place, isDirectory: boolean): Awaitable<vfs.Change> {
    const id = this.#idOf(directory);
    return andThen(
      this.#editGroup.edit((edit) => namespace.remove(edit, id, name, isDirectory)),
      (change) => this.#changeOf(change),
    );
  }

  rename(from: vfs.Place, to: vfs.Place): Awaitable<vfs.Renamed> {
    const fromId = this.#idOf(from.directory);
    const toId = this.#idOf(to.directory);
    return andThen(
      this.#editGroup.edit((edit) => namespace.rename(edit, fromId, from.name, toId, to.name)),
      ([source, target]) => ({ from: this.#changeOf(source), to: this.#changeOf(target) }),
    );
  }

  flush(): Promise<void> {
    return this.#writes.flush();
  }

  async close(): Promise<void> {
    await this.flush().finally(() => this.chunks.close().finally(() => this.store.db.close()));
  }

  *#read(file: vfs.NodeRef, offset: number, into: Uint8Array): Task<number> {
    const layers = this.#writes.layersOf(file.id);
    this.#writes.readers++;
    try {
      const inode = yield* wait(this.#inode(file));
      requireFile(inode);
      const part = into.subarray(0, Math.max(0, inode.size - offset));
      if (part.length > 0)
        yield* readRange(this.store, this.chunks, this.view, inode.id, offset, part);
      for (const layer of layers) layer.overlay(offset, part);
      return part.length;
    } finally {
      this.#writes.readers--;
    }
  }

  *#write(file: vfs.NodeRef, offset: number, data: Uint8Array): Task<vfs.Change> {
    const found = this.#inode(file);
    const before = yield* wait(found);
    requireFile(before);
    const flushing = this.#writes.write(before, offset, data);
    const after = this.#attributesOf(
      this.#writes.withBufferedWrites(before, this.#writes.allLayers),
    );
    yield* wait(flushing);
    // If either step had to wait, another change may have come between `before` and this write.
    const isAtomic = found === before && !flushing;
    return {
      before: isAtomic ? this.#attributesOf(before) : undefined,
      after: flushing ? yield* wait(this.attributes(file)) : after,
    };
  }

  #addEntry(add: () => Awaitable<[Inode, namespace.InodeChange]>): Awaitable<vfs.Added> {
    const layers = this.#writes.allLayers;
    return andThen(add(), ([inode, change]) => ({
      node: this.#attributesOf(this.#writes.withBufferedWrites(inode, layers)),
      directory: this.#changeOf(change),
    }));
  }

  /** Reads an inode, with the size and times that its uncommitted writes give it. */
  #inode(ref: vfs.NodeRef): Awaitable<Inode> {
    const id = this.#idOf(ref);
    const layers = this.#writes.allLayers;
    return andThen(this.#tree.inode(id), (inode) => {
      if (!inode) throw new FsError('ESTALE');
      return this.#writes.withBufferedWrites(inode, layers);
    });
  }

  #idOf({ id, generation }: vfs.NodeRef): bigint {
    if (id >= 2n ** 63n || generation !== this.#refOf(id).generation) throw new FsError('ESTALE');
    return id;
  }

  /** Each store has a random generation, so a handle from one store is stale in another. */
  #refOf(id: bigint): vfs.NodeRef {
    return { id, generation: id === ROOT_ID ? 0n : this.store.generation };
  }

  #attributesOf({
    id,
    type,
    mode,
    links,
    uid,
    gid,
    size,
    usedBytes,
    device,
    atime,
    mtime,
    ctime,
  }: Inode): vfs.Attributes {
    return {
      id,
      generation: this.#refOf(id).generation,
      type,
      mode,
      links,
      uid,
      gid,
      size,
      usedBytes,
      device,
      atime,
      mtime,
      ctime,
    };
  }

  #changeOf([before, after]: namespace.InodeChange): vfs.Change {
    return { before: this.#attributesOf(before), after: this.#attributesOf(after) };
  }
}
