import type { Awaitable } from '../../support/task.js';
import { FsError } from '../../vfs/error.js';
import { ForwardingVolume } from '../../vfs/forwarding-volume.js';
import { fromNanoseconds } from '../../vfs/time.js';
import type * as vfs from '../../vfs/volume.js';
import { FIRST_COOKIE } from '../../vfs/volume.js';
import type { Chunks } from './chunks.js';
import { ROOT_ID } from './schema.js';
import type { Store } from './store.js';
import { TreeVolume } from './tree-volume.js';
import { View } from './view.js';

const FOLDER_NAME = '.snapshots';

/** An object of a snapshot has some of its epoch above its inode number, and all of it in its generation. */
const INODE_BITS = 44n;
const FOLDER_ID = 2n ** 63n;

/** The present tree, with the snapshots under `/.snapshots`, which no listing shows. */
export class WithSnapshots extends ForwardingVolume {
  /** @param only The epoch of a snapshot that is shown as the root, in place of the present. */
  constructor(
    inner: TreeVolume,
    private readonly store: Store,
    private readonly chunks: Chunks,
    private readonly only: bigint | undefined,
  ) {
    super(inner, { ...inner.capabilities, writable: only === undefined });
  }

  /** The generation tells one store from another. */
  override identify({ id, generation }: vfs.NodeRef): string {
    return `store ${id} ${generation}`;
  }

  override root(caller: vfs.Caller): Awaitable<vfs.Attributes> {
    return this.only === undefined ? this.inner.root(caller) : this.#rootOf(this.only);
  }

  override attributes(node: vfs.NodeRef, caller: vfs.Caller): Awaitable<vfs.Attributes> {
    if (this.#isPresent(node)) return this.inner.attributes(node, caller);
    if (this.#isFolder(node)) return this.#folder(caller);
    return this.#within(node, async (tree, own, shown) => shown(await tree.attributes(own)));
  }

  override lookup(
    directory: vfs.NodeRef,
    name: string,
    caller: vfs.Caller,
  ): Awaitable<vfs.Attributes | undefined> {
    if (this.#isPresent(directory))
      return isFolderPlace({ directory, name })
        ? this.#folder(caller)
        : this.inner.lookup(directory, name, caller);
    if (this.#isFolder(directory))
      return this.#snapshots()
        .then((all) => all.find(([other]) => other === name))
        .then((found) => found && this.#rootOf(found[1]));
    return this.#within(directory, async (tree, own, shown) => {
      const found = await tree.lookup(own, name);
      return found && shown(found);
    });
  }

  override parent(directory: vfs.NodeRef, caller: vfs.Caller): Awaitable<vfs.Attributes> {
    if (this.#isPresent(directory)) return this.inner.parent(directory, caller);
    if (this.#isFolder(directory)) return this.inner.root(caller);
    return this.#within(directory, async (tree, own, shown) =>
      own.id === ROOT_ID && this.only === undefined
        ? this.#folder(caller)
        : shown(await tree.parent(own)),
    );
  }

  override list(
    directory: vfs.NodeRef,
    after: bigint,
    limit: number,
    caller: vfs.Caller,
  ): Awaitable<vfs.DirectoryPage> {
    if (this.#isPresent(directory)) return this.inner.list(directory, after, limit, caller);
    if (this.#isFolder(directory)) return this.#listSnapshots(after, limit);
    return this.#within(directory, async (tree, own, shown) => {
      const { entries, end } = await tree.list(own, after, limit);
      return {
        entries: entries.map((entry) => ({ ...entry, attributes: shown(entry.attributes) })),
        end,
      };
    });
  }

  override readLink(link: vfs.NodeRef, caller: vfs.Caller): Awaitable<string> {
    return this.#isPresent(link)
      ? this.inner.readLink(link, caller)
      : this.#within(link, async (tree, own) => tree.readLink(own));
  }

  override read(
    file: vfs.NodeRef,
    offset: number,
    into: Uint8Array,
    caller: vfs.Caller,
  ): Awaitable<number> {
    return this.#isPresent(file)
      ? this.inner.read(file, offset, into, caller)
      : this.#within(file, async (tree, own) => tree.read(own, offset, into));
  }

  override sync(node: vfs.NodeRef, scope: 'data' | 'all', caller: vfs.Caller): Awaitable<void> {
    return this.#isPresent(node) ? this.inner.sync(node, scope, caller) : undefined;
  }

  override write(
    file: vfs.NodeRef,
    offset: number,
    data: Uint8Array,
    caller: vfs.Caller,
  ): Awaitable<vfs.Change> {
    return this.inner.write(this.#changeable(file), offset, data, caller);
  }

  override setAttributes(
    node: vfs.NodeRef,
    changes: vfs.AttributeChanges,
    caller: vfs.Caller,
  ): Awaitable<vfs.Change> {
    return this.inner.setAttributes(this.#changeable(node), changes, caller);
  }

  override create(place: vfs.Place, node: vfs.NewNode, caller: vfs.Caller): Awaitable<vfs.Added> {
    return this.inner.create(this.#changeablePlace(place, 'EEXIST'), node, caller);
  }

  override link(node: vfs.NodeRef, place: vfs.Place, caller: vfs.Caller): Awaitable<vfs.Added> {
    if (!this.#isPresent(node)) throw new FsError('EXDEV');
    return this.inner.link(node, this.#changeablePlace(place, 'EEXIST'), caller);
  }

  override remove(
    place: vfs.Place,
    isDirectory: boolean,
    caller: vfs.Caller,
  ): Awaitable<vfs.Change> {
    return this.inner.remove(this.#changeablePlace(place, 'EROFS'), isDirectory, caller);
  }

  override rename(from: vfs.Place, to: vfs.Place, caller: vfs.Caller): Awaitable<vfs.Renamed> {
    return this.inner.rename(
      this.#changeablePlace(from, 'EROFS'),
      this.#changeablePlace(to, 'EROFS'),
      caller,
    );
  }

  #isPresent({ id }: vfs.NodeRef): boolean {
    return this.only === undefined && id < 1n << INODE_BITS;
  }

  #isFolder({ id, generation }: vfs.NodeRef): boolean {
    return this.only === undefined && id === FOLDER_ID && generation === 0n;
  }

  #changeable(node: vfs.NodeRef): vfs.NodeRef {
    if (!this.#isPresent(node)) throw new FsError('EROFS');
    return node;
  }

  #changeablePlace(place: vfs.Place, ifFolder: 'EEXIST' | 'EROFS'): vfs.Place {
    this.#changeable(place.directory);
    if (isFolderPlace(place)) throw new FsError(ifFolder);
    return place;
  }

  async #folder(caller: vfs.Caller): Promise<vfs.Attributes> {
    const [[changed] = [0n]] = await this.store.db.rows<[bigint]>(
      'SELECT snapshots_changed FROM nfskit_store',
    );
    const [root, time] = [await this.inner.root(caller), fromNanoseconds(changed)];
    return {
      ...root,
      id: FOLDER_ID,
      generation: 0n,
      mode: 0o555,
      links: 1,
      atime: time,
      mtime: time,
      ctime: time,
    };
  }

  async #snapshots(): Promise<[name: string, epoch: bigint][]> {
    return this.store.db.rows<[string, bigint]>('SELECT name, epoch FROM snapshots ORDER BY epoch');
  }

  async #listSnapshots(after: bigint, limit: number): Promise<vfs.DirectoryPage> {
    const later = (await this.#snapshots()).filter(([, epoch]) => FIRST_COOKIE + epoch > after);
    const entries = later.slice(0, limit).map(async ([name, epoch]) => ({
      name,
      cookie: FIRST_COOKIE + epoch,
      attributes: await this.#rootOf(epoch),
    }));
    return { entries: await Promise.all(entries), end: later.length <= limit };
  }

  #rootOf(epoch: bigint): Promise<vfs.Attributes> {
    return this.#within(this.#refIn(epoch, ROOT_ID), async (tree, own, shown) =>
      shown(await tree.attributes(own)),
    );
  }

  #refIn(epoch: bigint, inode: bigint): vfs.NodeRef {
    return {
      id: ((1n + (epoch % (2n ** 19n - 1n))) << INODE_BITS) | inode,
      generation: this.store.generation + epoch,
    };
  }

  /** Does something in the snapshot that an object belongs to. If that is deleted, the object is stale. */
  async #within<T>(
    ref: vfs.NodeRef,
    act: (
      tree: TreeVolume,
      own: vfs.NodeRef,
      shown: (attributes: vfs.Attributes) => vfs.Attributes,
    ) => Promise<T>,
  ): Promise<T> {
    const { store } = this;
    const [epoch, id] = [
      ref.generation - store.generation,
      BigInt.asUintN(Number(INODE_BITS), ref.id),
    ];
    if (
      epoch < 1n ||
      epoch >= 2n ** 62n ||
      epoch !== (this.only ?? epoch) ||
      ref.id !== this.#refIn(epoch, id).id
    )
      throw new FsError('ESTALE');
    const own = { id, generation: id === ROOT_ID ? 0n : store.generation };
    const result = await act(
      new TreeVolume(store, this.chunks, new View(epoch)),
      own,
      (attributes) => ({ ...attributes, ...this.#refIn(epoch, attributes.id) }),
    );
    // Afterwards, because a snapshot that was deleted midway would have shown holes.
    if ((await store.db.rows('SELECT 1 FROM snapshots WHERE epoch = ?', epoch)).length === 0)
      throw new FsError('ESTALE');
    return result;
  }
}

function isFolderPlace({ directory, name }: vfs.Place): boolean {
  return name === FOLDER_NAME && directory.id === ROOT_ID;
}
