import { LRUCache } from 'lru-cache';
import { KeyedLock } from '../support/keyed-lock.js';
import { toFileSystem, type Backend } from '../vfs/adapter/index.js';
import { FileSystem } from '../vfs/file-system.js';
import { ForwardingVolume } from '../vfs/forwarding-volume.js';
import { isSameNode, isSameState } from '../vfs/identity.js';
import { entriesOf } from '../vfs/paths.js';
import type * as vfs from '../vfs/volume.js';

const MAX_INDEXED_NAMES = 200_000;

/** Finds a name in any case, and in either Unicode form, if it is not there as spelt. */
export function caseInsensitive(backend: Backend): FileSystem {
  const { volume } = toFileSystem(backend);
  const fold = (name: string): string =>
    name.normalize('NFD').toUpperCase().toLowerCase().normalize('NFC');
  return new FileSystem(
    new LooseNames(volume, { ...volume.capabilities, caseInsensitive: true }, fold),
  );
}

/** Finds a name in its other Unicode form if it is not there as spelt, as macOS's programs need. */
export function unicodeNormalizing(backend: Backend): FileSystem {
  const { volume } = toFileSystem(backend);
  return new FileSystem(
    new LooseNames(volume, volume.capabilities, (name) => name.normalize('NFC')),
  );
}

interface Index {
  /** The directory as it was when the names were right. */
  state: vfs.Attributes;
  readonly spellings: Map<string, string>;
}

/** Names are stored as given. An exact match always wins. */
class LooseNames extends ForwardingVolume {
  readonly #lock = new KeyedLock<bigint>();
  readonly #indexes = new LRUCache<bigint, Index>({
    maxSize: MAX_INDEXED_NAMES,
    sizeCalculation: ({ spellings }) => Math.min(spellings.size + 10, MAX_INDEXED_NAMES),
    // A coarse clock can hide a change that was made behind our back.
    ttl: 2000,
  });

  constructor(
    inner: vfs.Volume,
    capabilities: vfs.Capabilities,
    private readonly fold: (name: string) => string,
  ) {
    super(inner, capabilities);
  }

  override async lookup(
    directory: vfs.NodeRef,
    name: string,
    caller: vfs.Caller,
  ): Promise<vfs.Attributes | undefined> {
    const exact = await this.inner.lookup(directory, name, caller);
    const other = exact ? undefined : await this.#otherSpelling({ directory, name }, caller);
    return other === undefined ? exact : this.inner.lookup(directory, other, caller);
  }

  override create(place: vfs.Place, node: vfs.NewNode, caller: vfs.Caller): Promise<vfs.Added> {
    return this.#adding(place, caller, (stored) => this.inner.create(stored, node, caller));
  }

  override link(node: vfs.NodeRef, place: vfs.Place, caller: vfs.Caller): Promise<vfs.Added> {
    return this.#adding(place, caller, (stored) => this.inner.link(node, stored, caller));
  }

  override remove(place: vfs.Place, isDirectory: boolean, caller: vfs.Caller): Promise<vfs.Change> {
    return this.#forgetting([place], async () =>
      this.inner.remove(await this.#stored(place, caller), isDirectory, caller),
    );
  }

  override rename(from: vfs.Place, to: vfs.Place, caller: vfs.Caller): Promise<vfs.Renamed> {
    return this.#forgetting([from, to], async () => {
      const [source, target] = [await this.#stored(from, caller), await this.#stored(to, caller)];
      const isRespelling =
        isSameNode(source.directory, target.directory) && source.name === target.name;
      return this.inner.rename(source, isRespelling ? to : target, caller);
    });
  }

  /** The index is brought along, or filling a directory would read it again for each new name. */
  #adding(
    place: vfs.Place,
    caller: vfs.Caller,
    add: (stored: vfs.Place) => vfs.Added | Promise<vfs.Added>,
  ): Promise<vfs.Added> {
    return this.#lock.hold([place.directory.id], async () => {
      const stored = await this.#stored(place, caller);
      const added = await add(stored);
      const index = this.#indexes.get(place.directory.id);
      if (index)
        Object.assign(index, { state: added.directory.after }).spellings.set(
          this.fold(stored.name),
          stored.name,
        );
      return added;
    });
  }

  #forgetting<T>(places: readonly vfs.Place[], change: () => Promise<T>): Promise<T> {
    const ids = places.map(({ directory }) => directory.id);
    return this.#lock.hold(ids, () =>
      change().finally(() => ids.forEach((id) => this.#indexes.delete(id))),
    );
  }

  /** A place under the spelling that the directory has, if it has one. */
  async #stored(place: vfs.Place, caller: vfs.Caller): Promise<vfs.Place> {
    if (await this.inner.lookup(place.directory, place.name, caller)) return place;
    return { ...place, name: (await this.#otherSpelling(place, caller)) ?? place.name };
  }

  async #otherSpelling(
    { directory, name }: vfs.Place,
    caller: vfs.Caller,
  ): Promise<string | undefined> {
    const state = await this.inner.attributes(directory, caller);
    let index = this.#indexes.get(directory.id);
    if (!index || !isSameState(index.state, state)) {
      index = { state, spellings: new Map() };
      for await (const entry of entriesOf(this.inner, directory, caller))
        index.spellings.set(this.fold(entry.name), entry.name);
      this.#indexes.set(directory.id, index);
    }
    return index.spellings.get(this.fold(name));
  }
}
