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
/** Marks the ids of the files in memory, so that they do not collide with the back end's ids. */
const ASIDE_ID = 0xa5n << 56n;

/**
 * Keeps the `._*` and `.DS_Store` files that macOS creates out of a back end, by holding them in
 * memory (up to 256 MiB). They are lost when the process exits, and so are the extended attributes
 * that macOS stores in them.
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
    if (this.#isAside(node))
      return this.#withPublicId(this.#aside.attributes(this.#toMemoryRef(node)));
    return andThen(this.inner.attributes(node, caller), (attributes) =>
      this.#withShadowTimes(attributes),
    );
  }

  override lookup(
    directory: vfs.NodeRef,
    name: string,
    caller: vfs.Caller,
  ): Awaitable<vfs.Attributes | undefined> {
    const held = this.#findAside({ directory, name });
    if (held) return this.#withPublicId(held);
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
    const held = this.#listAside(directory).map(({ name, attributes }) => ({
      name,
      cookie: cookieOf(name),
      attributes: this.#withPublicId(attributes),
    }));
    const entries = [
      ...page.entries
        .filter(({ name }) => !this.#findAside({ directory, name }))
        .map((entry) => ({ ...entry, attributes: this.#withShadowTimes(entry.attributes) })),
      ...held.filter(({ cookie }) => cookie > after && cookie <= last),
    ].sort((a, b) => (a.cookie < b.cookie ? -1 : 1));
    if (entries.length === 0 && !page.end) return this.list(directory, last, limit, caller);
    if (entries.length > limit) return { entries: entries.slice(0, limit), end: false };
    return { ...page, entries };
  }

  override read(
    file: vfs.NodeRef,
    offset: number,
    into: Uint8Array,
    caller: vfs.Caller,
  ): Awaitable<number> {
    return this.#isAside(file)
      ? this.#aside.read(this.#toMemoryRef(file), offset, into)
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
      after: this.#withPublicId(this.#aside.write(this.#toMemoryRef(file), offset, data).after),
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
      after: this.#withPublicId(this.#aside.setAttributes(this.#toMemoryRef(node), changes).after),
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
    if (!goesAside && !this.#findAside(place)) return this.inner.create(place, node, caller);
    const made = this.#aside.create(this.#shadowPlace(place), node).node;
    return { node: this.#withPublicId(made), directory: await this.#changed(place, caller) };
  }

  override link(node: vfs.NodeRef, place: vfs.Place, caller: vfs.Caller): Awaitable<vfs.Added> {
    if (this.#isAside(node) || this.#findAside(place))
      throw new FsError(this.#findAside(place) ? 'EEXIST' : 'EXDEV');
    return this.inner.link(node, place, caller);
  }

  override async remove(
    place: vfs.Place,
    isDirectory: boolean,
    caller: vfs.Caller,
  ): Promise<vfs.Change> {
    if (this.#findAside(place)) {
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
    if (!this.#findAside(from)) {
      const renamed = await this.inner.rename(from, to, caller);
      if (this.#findAside(to)) this.#aside.remove(this.#shadowPlace(to), false);
      return renamed;
    }
    // The file would be lost on exit despite its ordinary name. EXDEV makes programs copy it to the
    // back end instead. A client renames a file to `.nfs*` when it deletes an open file.
    if (!isMacName(to.name) && !to.name.startsWith('.nfs')) throw new FsError('EXDEV');
    if (await this.inner.lookup(to.directory, to.name, caller))
      await this.inner.remove(to, false, caller);
    this.#aside.rename(this.#shadowPlace(from), this.#shadowPlace(to));
    return { from: await this.#changed(from, caller), to: await this.#changed(to, caller) };
  }

  #isAside({ generation }: vfs.NodeRef): boolean {
    return generation === this.#aside.generation;
  }

  #toMemoryRef({ id }: vfs.NodeRef): vfs.NodeRef {
    return { id: id ^ ASIDE_ID, generation: this.#aside.generation };
  }

  #withPublicId(attributes: vfs.Attributes): vfs.Attributes {
    return { ...attributes, id: attributes.id ^ ASIDE_ID };
  }

  /** The shadow of a back end's directory: the directory in memory that holds its macOS files. */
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

  #findAside({ directory, name }: vfs.Place): vfs.Attributes | undefined {
    const shadow = name.startsWith('.') ? this.#shadowOf(directory) : undefined;
    return shadow && this.#aside.lookup(shadow, name);
  }

  #listAside(directory: vfs.NodeRef): readonly vfs.DirectoryEntry[] {
    const shadow = this.#shadowOf(directory);
    return shadow ? this.#aside.list(shadow, 0n, Infinity).entries : [];
  }

  #dropShadow(directory: vfs.NodeRef): void {
    if (!this.#shadowOf(directory)) return;
    for (const { name } of this.#listAside(directory))
      this.#aside.remove(this.#shadowPlace({ directory, name }), false);
    this.#aside.remove({ directory: this.#aside.root(), name: shadowName(directory) }, true);
  }

  /**
   * Clients notice a new name by the directory's ctime, so report the shadow's ctime if it is
   * later.
   */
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
