import { MemoryVolume } from '../backends/memory/volume.js';
import { MIB } from '../support/bytes.js';
import { andThen, type Awaitable } from '../support/task.js';
import { toFileSystem, type Backend } from '../vfs/adapter/index.js';
import { FsError } from '../vfs/error.js';
import { FileSystem } from '../vfs/file-system.js';
import { ForwardingVolume } from '../vfs/forwarding-volume.js';
import { cookieOf } from '../vfs/name-listing.js';
import { rightsIn } from '../vfs/rights.js';
import { compareTimes } from '../vfs/time.js';
import type * as vfs from '../vfs/volume.js';

const MAX_ASIDE_BYTES = 256 * MIB;
/** Set in the ids of files that are held aside, which keeps them apart from the back end's. */
const ASIDE_ID = 0xa5n << 56n;

/**
 * Holds the `._` and `.DS_Store` files that macOS makes in memory, so that they never reach the
 * back end. They are lost on exit, and with them the extended attributes in them.
 */
export function macFilesAside(backend: Backend): FileSystem {
  return new FileSystem(new MacFilesAside(toFileSystem(backend).volume));
}

const isMacName = (name: string): boolean => name.startsWith('._') || name === '.DS_Store';

class MacFilesAside extends ForwardingVolume {
  readonly #aside = new MemoryVolume(MAX_ASIDE_BYTES);

  constructor(inner: vfs.Volume) {
    super(inner);
    if (!inner.rightsOf) return;
    this.rightsOf = (object, wanted, user) =>
      rightsIn(this.#isAside(object) ? this.#aside : inner, object, wanted, user);
  }

  override attributes(node: vfs.NodeRef, caller: vfs.Caller): Awaitable<vfs.Attributes> {
    if (this.#isAside(node)) return this.#shown(this.#aside.attributes(this.#own(node)));
    return andThen(this.inner.attributes(node, caller), (attributes) =>
      this.#withShadowTimes(attributes),
    );
  }

  override lookup(
    directory: vfs.NodeRef,
    name: string,
    caller: vfs.Caller,
  ): Awaitable<vfs.Attributes | undefined> {
    const held = this.#held({ directory, name });
    if (held) return this.#shown(held);
    return andThen(
      this.inner.lookup(directory, name, caller),
      (found) => found && this.#withShadowTimes(found),
    );
  }

  override async list(
    directory: vfs.NodeRef,
    after: bigint,
    limit: number,
    caller: vfs.Caller,
  ): Promise<vfs.DirectoryPage> {
    const page = await this.inner.list(directory, after, limit, caller);
    const last = page.end ? 2n ** 63n : (page.entries.at(-1)?.cookie ?? after);
    const held = this.#heldIn(directory).map(({ name, attributes }) => ({
      name,
      cookie: cookieOf(name),
      attributes: this.#shown(attributes),
    }));
    const entries = [
      ...page.entries
        .filter(({ name }) => !this.#held({ directory, name }))
        .map((entry) => ({ ...entry, attributes: this.#withShadowTimes(entry.attributes) })),
      ...held.filter(({ cookie }) => cookie > after && cookie <= last),
    ].sort((a, b) => (a.cookie < b.cookie ? -1 : 1));
    if (entries.length === 0 && !page.end) return this.list(directory, last, limit, caller);
    return { entries: entries.slice(0, limit), end: page.end && entries.length <= limit };
  }

  override read(
    file: vfs.NodeRef,
    offset: number,
    into: Uint8Array,
    caller: vfs.Caller,
  ): Awaitable<number> {
    return this.#isAside(file)
      ? this.#aside.read(this.#own(file), offset, into)
      : this.inner.read(file, offset, into, caller);
  }

  override write(
    file: vfs.NodeRef,
    offset: number,
    data: Uint8Array,
    caller: vfs.Caller,
  ): Awaitable<vfs.Change> {
    if (!this.#isAside(file)) return this.inner.write(file, offset, data, caller);
    return {
      before: undefined,
      after: this.#shown(this.#aside.write(this.#own(file), offset, data).after),
    };
  }

  override setAttributes(
    node: vfs.NodeRef,
    changes: vfs.AttributeChanges,
    caller: vfs.Caller,
  ): Awaitable<vfs.Change> {
    if (!this.#isAside(node)) return this.inner.setAttributes(node, changes, caller);
    return {
      before: undefined,
      after: this.#shown(this.#aside.setAttributes(this.#own(node), changes).after),
    };
  }

  override sync(node: vfs.NodeRef, scope: 'data' | 'all', caller: vfs.Caller): Awaitable<void> {
    return this.#isAside(node) ? undefined : this.inner.sync(node, scope, caller);
  }

  override async create(
    place: vfs.Place,
    node: vfs.NewNode,
    caller: vfs.Caller,
  ): Promise<vfs.Added> {
    const goesAside =
      isMacName(place.name) &&
      node.type === 'file' &&
      !(await this.inner.lookup(place.directory, place.name, caller));
    if (!goesAside && !this.#held(place)) return this.inner.create(place, node, caller);
    const made = this.#aside.create(this.#shadowPlace(place), node).node;
    return { node: this.#shown(made), directory: await this.#changed(place, caller) };
  }

  override link(node: vfs.NodeRef, place: vfs.Place, caller: vfs.Caller): Awaitable<vfs.Added> {
    if (this.#isAside(node) || this.#held(place))
      throw new FsError(this.#held(place) ? 'EEXIST' : 'EXDEV');
    return this.inner.link(node, place, caller);
  }

  override async remove(
    place: vfs.Place,
    isDirectory: boolean,
    caller: vfs.Caller,
  ): Promise<vfs.Change> {
    if (this.#held(place)) {
      this.#aside.remove(this.#shadowPlace(place), isDirectory);
      return this.#changed(place, caller);
    }
    const victim = isDirectory
      ? await this.inner.lookup(place.directory, place.name, caller)
      : undefined;
    const change = await this.inner.remove(place, isDirectory, caller);
    if (victim) this.#dropShadow(victim);
    return change;
  }

  override async rename(from: vfs.Place, to: vfs.Place, caller: vfs.Caller): Promise<vfs.Renamed> {
    if (!this.#held(from)) {
      const renamed = await this.inner.rename(from, to, caller);
      if (this.#held(to)) this.#aside.remove(this.#shadowPlace(to), false);
      return renamed;
    }
    // Under an ordinary name it would be lost on exit. After EXDEV, programs copy it instead.
    if (!isMacName(to.name) && !to.name.startsWith('.nfs')) throw new FsError('EXDEV');
    if (await this.inner.lookup(to.directory, to.name, caller))
      await this.inner.remove(to, false, caller);
    this.#aside.rename(this.#shadowPlace(from), this.#shadowPlace(to));
    return { from: await this.#changed(from, caller), to: await this.#changed(to, caller) };
  }

  #isAside({ generation }: vfs.NodeRef): boolean {
    return generation === this.#aside.generation;
  }

  #own({ id }: vfs.NodeRef): vfs.NodeRef {
    return { id: id ^ ASIDE_ID, generation: this.#aside.generation };
  }

  #shown(attributes: vfs.Attributes): vfs.Attributes {
    return { ...attributes, id: attributes.id ^ ASIDE_ID };
  }

  /** The directory in memory that holds what was put aside from one of the back end's. */
  #shadowOf(directory: vfs.NodeRef): vfs.Attributes | undefined {
    return this.#aside.lookup(this.#aside.root(), shadowName(directory));
  }

  #shadowPlace({ directory, name }: vfs.Place): vfs.Place {
    const place = { directory: this.#aside.root(), name: shadowName(directory) };
    return {
      directory:
        this.#shadowOf(directory) ??
        this.#aside.create(place, { type: 'directory', mode: 0, uid: 0, gid: 0 }).node,
      name,
    };
  }

  #held({ directory, name }: vfs.Place): vfs.Attributes | undefined {
    const shadow = name.startsWith('.') ? this.#shadowOf(directory) : undefined;
    return shadow && this.#aside.lookup(shadow, name);
  }

  #heldIn(directory: vfs.NodeRef): readonly vfs.DirectoryEntry[] {
    const shadow = this.#shadowOf(directory);
    return shadow ? this.#aside.list(shadow, 0n, Infinity).entries : [];
  }

  #dropShadow(directory: vfs.NodeRef): void {
    if (!this.#shadowOf(directory)) return;
    for (const { name } of this.#heldIn(directory))
      this.#aside.remove(this.#shadowPlace({ directory, name }), false);
    this.#aside.remove({ directory: this.#aside.root(), name: shadowName(directory) }, true);
  }

  /** Clients notice a new name by the directory's ctime. */
  #withShadowTimes(attributes: vfs.Attributes): vfs.Attributes {
    const ctime = attributes.type === 'directory' ? this.#shadowOf(attributes)?.ctime : undefined;
    return ctime && compareTimes(ctime, attributes.ctime) > 0
      ? { ...attributes, ctime }
      : attributes;
  }

  async #changed({ directory }: vfs.Place, caller: vfs.Caller): Promise<vfs.Change> {
    return { before: undefined, after: await this.attributes(directory, caller) };
  }
}

function shadowName({ id, generation }: vfs.NodeRef): string {
  return `${id} ${generation}`;
}
