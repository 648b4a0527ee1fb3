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
import { TreeView } from './view.js';

const FOLDER_NAME = '.snapshots';

/**
 * The low 44 bits of an id are the inode number. For an object in a snapshot, the next 19 bits are
 * derived from the epoch and are never all zero, so its id differs from the live object's. The full
 * epoch is added to the object's generation.
 */
const INODE_BITS = 44n;
/** The id of `/.snapshots` itself. */
const FOLDER_ID = 2n ** 63n;

/** The present tree, plus the snapshots in `/.snapshots`. That folder is hidden from listings. */
export class SnapshotFolderVolume extends ForwardingVolume {
  /** @param rootEpoch The epoch of a snapshot to show as the root, instead of the present tree. */
  constructor(
    inner: TreeVolume,
    private readonly store: Store,
    private readonly chunks: Chunks,
    private readonly rootEpoch: bigint | undefined,
  ) {
    super(inner, { ...inner.capabilities, writable: rootEpoch === undefined });
  }

  /** The generation tells one store from another. */
  override identify({ id, generation }: vfs.NodeRef): string {
    return `store ${id} ${generation}`;
  }

  override root(caller: vfs.Caller): Awaitable<vfs.Attributes> {
    return this.rootEpoch === undefined ? this.inner.root(caller) : this.#rootOf(this.rootEpoch);
  }

  override attributes(node: vfs.NodeRef, caller: vfs.Caller): Awaitable<vfs.Attributes> {
    if (this.#isLive(node)) return this.inner.attributes(node, caller);
    if (this.#isFolder(node)) return this.#folderAttributes(caller);
    return this.#inSnapshot(node, async (tree, treeRef, toOuter) =>
      toOuter(await tree.attributes(treeRef)),
    );
  }

  override lookup(
    directory: vfs.NodeRef,
    name: string,
    caller: vfs.Caller,
  ): Awaitable<vfs.Attributes | undefined> {
    if (this.#isLive(directory))
      return isFolderPlace({ directory, name })
        ? this.#folderAttributes(caller)
        : this.inner.lookup(directory, name, caller);
    if (this.#isFolder(directory))
      return this.#snapshots()
        .then((all) => all.find(([other]) => other === name))
        .then((found) => found && this.#rootOf(found[1]));
    return this.#inSnapshot(directory, async (tree, treeRef, toOuter) => {
      const found = await tree.lookup(treeRef, name);
      return found && toOuter(found);
    });
  }

  override parent(directory: vfs.NodeRef, caller: vfs.Caller): Awaitable<vfs.Attributes> {
    if (this.#isLive(directory)) return this.inner.parent(directory, caller);
    if (this.#isFolder(directory)) return this.inner.root(caller);
    return this.#inSnapshot(directory, async (tree, treeRef, toOuter) =>
      treeRef.id === ROOT_ID && this.rootEpoch === undefined
        ? this.#folderAttributes(caller)
        : toOuter(await tree.parent(treeRef)),
    );
  }

  override list(
    directory: vfs.NodeRef,
    after: bigint,
    limit: number,
    caller: vfs.Caller,
  ): Awaitable<vfs.DirectoryPage> {
    if (this.#isLive(directory)) return this.inner.list(directory, after, limit, caller);
    if (this.#isFolder(directory)) return this.#listSnapshots(after, limit);
    return this.#inSnapshot(directory, async (tree, treeRef, toOuter) => {
      const { entries, end } = await tree.list(treeRef, after, limit);
      return {
        entries: entries.map((entry) => ({ ...entry, attributes: toOuter(entry.attributes) })),
        end,
      };
    });
  }

  override readLink(link: vfs.NodeRef, caller: vfs.Caller): Awaitable<string> {
    return this.#isLive(link)
      ? this.inner.readLink(link, caller)
      : this.#inSnapshot(link, async (tree, treeRef) => tree.readLink(treeRef));
  }

  override read(
    file: vfs.NodeRef,
    offset: number,
    into: Uint8Array,
    caller: vfs.Caller,
  ): Awaitable<number> {
    return this.#isLive(file)
      ? this.inner.read(file, offset, into, caller)
      : this.#inSnapshot(file, async (tree, treeRef) => tree.read(treeRef, offset, into));
  }

  override sync(node: vfs.NodeRef, scope: 'data' | 'all', caller: vfs.Caller): Awaitable<void> {
    return this.#isLive(node) ? this.inner.sync(node, scope, caller) : undefined;
  }

  override write(
    file: vfs.NodeRef,
    offset: number,
    data: Uint8Array,
    caller: vfs.Caller,
  ): Awaitable<vfs.Change> {
    return this.inner.write(this.#requireLive(file), offset, data, caller);
  }

  override setAttributes(
    node: vfs.NodeRef,
    changes: vfs.AttributeChanges,
    caller: vfs.Caller,
  ): Awaitable<vfs.Change> {
    return this.inner.setAttributes(this.#requireLive(node), changes, caller);
  }

  override create(place: vfs.Place, node: vfs.NewNode, caller: vfs.Caller): Awaitable<vfs.Added> {
    return this.inner.create(this.#requireWritablePlace(place, 'EEXIST'), node, caller);
  }

  override link(node: vfs.NodeRef, place: vfs.Place, caller: vfs.Caller): Awaitable<vfs.Added> {
    if (!this.#isLive(node)) throw new FsError('EXDEV');
    return this.inner.link(node, this.#requireWritablePlace(place, 'EEXIST'), caller);
  }

  override remove(
    place: vfs.Place,
    isDirectory: boolean,
    caller: vfs.Caller,
  ): Awaitable<vfs.Change> {
    return this.inner.remove(this.#requireWritablePlace(place, 'EROFS'), isDirectory, caller);
  }

  override rename(from: vfs.Place, to: vfs.Place, caller: vfs.Caller): Awaitable<vfs.Renamed> {
    return this.inner.rename(
      this.#requireWritablePlace(from, 'EROFS'),
      this.#requireWritablePlace(to, 'EROFS'),
      caller,
    );
  }

  #isLive({ id }: vfs.NodeRef): boolean {
    return this.rootEpoch === undefined && id < 1n << INODE_BITS;
  }

  #isFolder({ id, generation }: vfs.NodeRef): boolean {
    return this.rootEpoch === undefined && id === FOLDER_ID && generation === 0n;
  }

  #requireLive(node: vfs.NodeRef): vfs.NodeRef {
    if (!this.#isLive(node)) throw new FsError('EROFS');
    return node;
  }

  #requireWritablePlace(place: vfs.Place, ifFolder: 'EEXIST' | 'EROFS'): vfs.Place {
    this.#requireLive(place.directory);
    if (isFolderPlace(place)) throw new FsError(ifFolder);
    return place;
  }

  async #folderAttributes(caller: vfs.Caller): Promise<vfs.Attributes> {
    const [row] = await this.store.db.rows<[bigint]>('SELECT snapshots_changed FROM nfskit_store');
    const root = await this.inner.root(caller);
    const time = fromNanoseconds(row?.[0] ?? 0n);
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
    return this.#inSnapshot(this.#refIn(epoch, ROOT_ID), async (tree, treeRef, toOuter) =>
      toOuter(await tree.attributes(treeRef)),
    );
  }

  #refIn(epoch: bigint, inode: bigint): vfs.NodeRef {
    return {
      id: ((1n + (epoch % (2n ** 19n - 1n))) << INODE_BITS) | inode,
      generation: this.store.generation + epoch,
    };
  }

  /**
   * Runs `act` on the snapshot that an object belongs to. `act` gets the snapshot's tree, the
   * object's reference within that tree, and a function that converts the tree's attributes to this
   * volume's ids.
   * @throws FsError ESTALE if the snapshot has been deleted.
   */
  async #inSnapshot<T>(
    ref: vfs.NodeRef,
    act: (
      tree: TreeVolume,
      treeRef: vfs.NodeRef,
      toOuter: (attributes: vfs.Attributes) => vfs.Attributes,
    ) => Promise<T>,
  ): Promise<T> {
    const { store } = this;
    const epoch = ref.generation - store.generation;
    const id = BigInt.asUintN(Number(INODE_BITS), ref.id);
    if (epoch < 1n || epoch >= 2n ** 62n) throw new FsError('ESTALE');
    if (this.rootEpoch !== undefined && epoch !== this.rootEpoch) throw new FsError('ESTALE');
    if (ref.id !== this.#refIn(epoch, id).id) throw new FsError('ESTALE');
    const treeRef = { id, generation: id === ROOT_ID ? 0n : store.generation };
    const result = await act(
      new TreeVolume(store, this.chunks, new TreeView(epoch)),
      treeRef,
      (attributes) => ({ ...attributes, ...this.#refIn(epoch, attributes.id) }),
    );
    // Check for the snapshot after the work. If it was deleted midway, a read may have seen holes
    // where its data was.
    if ((await store.db.rows('SELECT 1 FROM snapshots WHERE epoch = ?', epoch)).length === 0)
      throw new FsError('ESTALE');
    return result;
  }
}

function isFolderPlace({ directory, name }: vfs.Place): boolean {
  return name === FOLDER_NAME && directory.id === ROOT_ID;
}
