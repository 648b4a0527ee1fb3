import { LRUCache } from 'lru-cache';
import { monotonicMs } from '../support/clock.js';
import { KeyedLock } from '../support/keyed-lock.js';
import { toFileSystem, type Backend } from '../vfs/adapter/index.js';
import { withoutNotes } from '../vfs/client-calls.js';
import { FileSystem } from '../vfs/file-system.js';
import { ForwardingVolume } from '../vfs/forwarding-volume.js';
import { isSameNode, isSameState } from '../vfs/identity.js';
import { entriesOf } from '../vfs/paths.js';
import type * as vfs from '../vfs/volume.js';

const MAX_INDEXED_NAMES = 200_000;
/**
 * An index that took this long to build is trusted for a while, whatever the directory's times say.
 * The call that built it may have timed out, and its retry must not start again.
 */
const SLOW_INDEX_MS = 1000;
const TRUST_SLOW_INDEX_MS = 10_000;

/**
 * Makes a back end case-insensitive. A name that does not exist exactly as given matches an entry
 * that differs from it only in case or in Unicode normalization (NFC or NFD). New names are stored
 * as given.
 */
export function caseInsensitive(backend: Backend): FileSystem {
  const { volume } = toFileSystem(backend);
  const fold = (name: string): string =>
    name.normalize('NFD').toUpperCase().toLowerCase().normalize('NFC');
  return new FileSystem(
    new LooseNames(volume, { ...volume.capabilities, caseInsensitive: true }, fold),
  );
}

/**
 * Makes a back end ignore Unicode normalization, as programs on macOS expect. A name that does not
 * exist exactly as given matches the same name in another form (NFC or NFD). New names are stored
 * as given.
 */
export function unicodeNormalizing(backend: Backend): FileSystem {
  const { volume } = toFileSystem(backend);
  return new FileSystem(
    new LooseNames(volume, volume.capabilities, (name) => name.normalize('NFC')),
  );
}

interface SpellingIndex {
  /** The directory's attributes when the index was last known to be correct. */
  state: vfs.Attributes;
  /** Maps each folded name to the name as it is stored. */
  readonly spellings: Map<string, string>;
  isSlow?: boolean;
}

/**
 * Treats two names as the same if `fold` gives the same result for both. Names are stored as given,
 * and an exact match always wins.
 */
class LooseNames extends ForwardingVolume {
  readonly #lock = new KeyedLock<bigint>();
  readonly #indexes = new LRUCache<bigint, SpellingIndex>({
    maxSize: MAX_INDEXED_NAMES,
    sizeCalculation: ({ spellings }) => Math.min(spellings.size + 10, MAX_INDEXED_NAMES),
    // Indexes expire, because coarse timestamps can hide a change made directly in the back end.
    ttl: 2000,
  });

  /** Counts the changes to names, so that an index which overlapped one is not trusted. */
  #changes = 0;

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
      const source = await this.#stored(from, caller);
      const target = await this.#stored(to, caller);
      const isRespelling =
        isSameNode(source.directory, target.directory) && source.name === target.name;
      return this.inner.rename(source, isRespelling ? to : target, caller);
    });
  }

  /**
   * Adds a name, and updates the index. If the index were dropped instead, filling a directory
   * would list that directory again for each new name.
   */
  #adding(
    place: vfs.Place,
    caller: vfs.Caller,
    add: (stored: vfs.Place) => vfs.Added | Promise<vfs.Added>,
  ): Promise<vfs.Added> {
    return this.#lock.hold([place.directory.id], async () => {
      const stored = await this.#stored(place, caller);
      const added = await add(stored);
      this.#changes++;
      const index = this.#indexes.get(place.directory.id);
      if (index) {
        index.state = added.directory.after;
        index.spellings.set(this.fold(stored.name), stored.name);
      }
      return added;
    });
  }

  /** Runs a change that removes names, and then drops the indexes of their directories. */
  #forgetting<T>(places: readonly vfs.Place[], change: () => Promise<T>): Promise<T> {
    const ids = places.map(({ directory }) => directory.id);
    return this.#lock.hold(ids, () =>
      change().finally(() => {
        this.#changes++;
        for (const id of ids) this.#indexes.delete(id);
      }),
    );
  }

  /**
   * Returns the place with its name spelt as in the directory, or unchanged if no entry matches.
   */
  async #stored(place: vfs.Place, caller: vfs.Caller): Promise<vfs.Place> {
    if (await this.inner.lookup(place.directory, place.name, caller)) return place;
    return { ...place, name: (await this.#otherSpelling(place, caller)) ?? place.name };
  }

  async #otherSpelling(
    { directory, name }: vfs.Place,
    caller: vfs.Caller,
  ): Promise<string | undefined> {
    const state = await this.inner.attributes(directory, withoutNotes(caller));
    let index = this.#indexes.get(directory.id);
    if (!index || !(index.isSlow === true || isSameState(index.state, state))) {
      const startedAtMs = monotonicMs();
      const changes = this.#changes;
      index = { state, spellings: new Map() };
      for await (const entry of entriesOf(this.inner, directory, caller))
        index.spellings.set(this.fold(entry.name), entry.name);
      index.isSlow = monotonicMs() - startedAtMs >= SLOW_INDEX_MS && changes === this.#changes;
      this.#indexes.set(directory.id, index, index.isSlow ? { ttl: TRUST_SLOW_INDEX_MS } : {});
    }
    return index.spellings.get(this.fold(name));
  }
}
