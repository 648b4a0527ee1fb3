import { constants, readlinkSync } from 'node:fs';
import { codeOf } from '../../support/errors.js';
import { wait, type Task } from '../../support/task.js';
import { FsError } from '../../vfs/error.js';
import { isSameNode } from '../../vfs/identity.js';
import type { ListedName } from '../../vfs/name-listing.js';
import type { Attributes, Change, DirectoryEntry } from '../../vfs/volume.js';
import type { Descriptor, Descriptors } from './descriptors.js';
import type { Identity } from './identity.js';
import type { HostNode, NodeIndex } from './node-index.js';
import { O_PATH, O_SAFE } from './platform.js';
import type { HostStats } from './stats.js';
import { directCalls, type SystemCalls } from './system-calls.js';

/** A node that has been found where the index says. */
export interface Located {
  readonly node: HostNode;
  readonly attributes: Attributes;
}

/** The way into a directory: its names are appended to `prefix`. It must be left again. */
export interface Entrance {
  readonly prefix: string;
  readonly descriptor: Descriptor | undefined;
}

/** Thrown when the host has moved something since it was located. The call then starts again. */
export class Moved extends FsError {
  constructor() {
    super('EAGAIN');
  }
}

/**
 * The folder on the host. It reaches an object only by way of directories that it has just found
 * in their places, from the root down, and so never through a symbolic link.
 */
export class HostTree {
  /**
   * What has been seen in this tick. Every call of a tick had arrived before it began, so none can
   * know of a later state.
   */
  #seen = new Map<HostNode, Located | 'in place'>();
  readonly isPrivileged = process.geteuid?.() === 0;

  constructor(
    readonly rootPath: string,
    readonly calls: SystemCalls,
    readonly identity: Identity,
    readonly index: NodeIndex,
    readonly descriptors: Descriptors,
    readonly descriptorFolder: string | undefined,
  ) {}

  /** For the calls that can put a symbolic link at a name. `unpinned.ts` says why they differ. */
  get naming(): SystemCalls {
    return this.descriptorFolder ? this.calls : directCalls;
  }

  remember(node: HostNode, attributes: Attributes): Located {
    const located = { node, attributes };
    if (this.calls.isDirect) this.#note(node, located);
    return located;
  }

  forgetSeen(node?: HostNode): void {
    if (node) this.#seen.delete(node);
    else this.#seen = new Map();
  }

  /** Notes an object that was just found under a name. */
  record(parent: HostNode, name: string, stats: HostStats): Located {
    const attributes = this.identity.attributesOf(stats);
    return this.remember(this.index.record(parent, name, attributes), attributes);
  }

  /**
   * Finds a node without looking at each directory above it, where its parent is open:
   * the kernel then tells the true path in one call. Undefined if that cannot be done.
   */
  verifyQuickly(node: HostNode): Located | undefined {
    const seen = this.#seen.get(node);
    if (typeof seen === 'object') return seen;
    const { parent } = node;
    if (!parent || !this.calls.isDirect || !this.descriptorFolder) return undefined;
    try {
      const stats = this.#isInPlace(parent) ? directCalls.lstat(this.#pathOf(node)) : undefined;
      const attributes = stats && this.identity.attributesOf(stats);
      return attributes && isSameNode(attributes, node)
        ? this.remember(node, attributes)
        : undefined;
    } catch {
      return undefined;
    }
  }

  /**
   * Looks at names of a located directory by their plain paths, which takes the kernel far less
   * time than by its descriptor. A plain path can be redirected, so it stops at the first that is
   * not the very object that the index has under that name.
   */
  recognize(directory: HostNode, names: readonly ListedName[]): DirectoryEntry[] {
    const known: DirectoryEntry[] = [];
    if (!this.calls.isDirect || !this.descriptorFolder) return known;
    try {
      const prefix = `${this.#pathOf(directory)}/`;
      for (const { name, cookie } of names) {
        const stats = directCalls.lstat(prefix + name);
        const attributes = stats && this.identity.attributesOf(stats);
        const node = attributes && this.index.get(attributes.id);
        if (!attributes || node?.parent !== directory || node.name !== name) break;
        if (!isSameNode(attributes, node)) break;
        known.push({ name, cookie, attributes });
      }
    } catch {
      // The way by the descriptor decides.
    }
    return known;
  }

  /** Finds a node under one of its known names, or gives undefined. */
  *verify(node: HostNode): Task<Located | undefined> {
    if (node === this.index.root) return yield* this.#verifyRoot();
    if (!node.parent) return undefined;
    const found = yield* this.#verifyAt(node, node.parent, node.name);
    if (found || !node.otherNames) return found;
    for (const { parent, name } of node.otherNames) {
      const other = yield* this.#verifyAt(node, parent, name);
      if (other) return other;
    }
    return undefined;
  }

  /** Looks at one name of a directory that has been located. */
  *child(directory: HostNode, name: string): Task<Located | undefined> {
    const entrance = this.#enterOpen(directory) ?? (yield* this.enter(directory));
    try {
      const stats = yield* wait(this.calls.lstat(entrance.prefix + name));
      return stats && this.record(directory, name, stats);
    } finally {
      this.leave(entrance);
    }
  }

  /** Where there are descriptor paths, a symbolic link swapped in later cannot redirect the way. */
  *enter(directory: HostNode): Task<Entrance> {
    const closed: HostNode[] = [];
    let entrance: Entrance | undefined;
    for (
      let node: HostNode | undefined = directory;
      node && !(entrance = this.#enterOpen(node));
      node = node.parent
    ) {
      closed.push(node);
    }
    for (const node of closed.reverse()) {
      const outer = entrance;
      try {
        if (!outer && node !== this.index.root) throw new Moved();
        const path = outer ? outer.prefix + node.name : this.rootPath;
        entrance = this.descriptorFolder
          ? this.#entranceOf(yield* this.open(path, O_PATH | constants.O_DIRECTORY, node, true))
          : { prefix: `${path}/`, descriptor: undefined };
      } finally {
        if (outer) this.leave(outer);
      }
    }
    if (!entrance) throw new Moved();
    return entrance;
  }

  leave({ descriptor }: Entrance): void {
    if (descriptor) this.descriptors.release(descriptor);
  }

  /** Does something with the path of a node that has been located. */
  *withPath<T>(node: HostNode, act: (path: string) => Task<T>): Task<T> {
    if (node === this.index.root) return yield* act(this.rootPath);
    if (!node.parent) throw new FsError('ESTALE');
    const { parent, name } = node;
    const entrance = yield* this.enter(parent);
    try {
      return yield* act(entrance.prefix + name);
    } finally {
      this.leave(entrance);
    }
  }

  /**
   * As {@link withPath}. Where there are descriptor paths, the path is pinned: it leads to that
   * very object whatever happens to its name, and must be followed as a link is.
   */
  *withPinnedPath<T>(node: HostNode, act: (path: string, isPinned: boolean) => Task<T>): Task<T> {
    const { descriptorFolder, descriptors } = this;
    if (!descriptorFolder) return yield* this.withPath(node, (path) => act(path, false));
    const pin =
      descriptors.acquire(node, false) ??
      (yield* this.withPath(node, (path) => this.open(path, O_PATH, node, false)));
    try {
      return yield* act(`${descriptorFolder}/${pin.fd}`, true);
    } finally {
      descriptors.release(pin);
    }
  }

  /** Opens a path, and makes sure that it was the node. The descriptor must be released. */
  *open(
    path: string,
    flags: number,
    node: HostNode,
    cached: boolean,
    isPinned = false,
  ): Task<Descriptor> {
    this.descriptors.reserve();
    let fd: number | undefined;
    try {
      fd = yield* wait(this.calls.open(path, isPinned ? flags : flags | O_SAFE));
      const opened = isPinned
        ? node
        : this.identity.attributesOf(yield* wait(this.calls.fstat(fd)));
      if (!isSameNode(opened, node)) throw new Moved();
      return this.descriptors.add(fd, node, (flags & constants.O_RDWR) !== 0, cached);
    } catch (error) {
      this.descriptors.cancel();
      if (fd !== undefined) yield* wait(this.calls.close(fd));
      throw ['ENOENT', 'ENOTDIR', 'ELOOP'].includes(codeOf(error) ?? '') ? new Moved() : error;
    }
  }

  /** Reads a node's attributes again after a change, through its descriptor if it has one. */
  *changed(
    { node, attributes }: Located,
    descriptor: Descriptor | undefined,
    atomic = true,
  ): Task<Change> {
    const { calls } = this;
    const stats = descriptor
      ? yield* wait(calls.fstat(descriptor.fd))
      : yield* this.withPath(node, (path) => wait(calls.lstat(path)));
    const after = stats && this.identity.attributesOf(stats);
    if (!after || !isSameNode(after, node)) return { before: undefined, after: attributes };
    const isAtomic = atomic && calls.isDirect;
    // After a wait, it is no longer known to be in its place.
    if (this.#seen.has(node)) this.remember(node, after);
    return { before: isAtomic ? attributes : undefined, after };
  }

  #isInPlace(node: HostNode): boolean {
    if (this.#seen.has(node)) return true;
    const fd = this.descriptors.peek(node);
    if (fd === undefined) return false;
    const path = readlinkSync(`${this.descriptorFolder ?? ''}/${fd}`);
    // Bytes that are not UTF-8 were lost on the way, so such a path proves nothing.
    if (path !== this.#pathOf(node) || path.includes('\ufffd')) return false;
    this.#note(node, 'in place');
    return true;
  }

  #pathOf(start: HostNode): string {
    let path = '';
    let node = start;
    for (; node.parent; node = node.parent) path = `/${node.name}${path}`;
    if (node !== this.index.root) throw new Moved();
    return this.rootPath + path;
  }

  #note(node: HostNode, what: Located | 'in place'): void {
    if (this.#seen.size === 0) void Promise.resolve().then(() => this.forgetSeen());
    this.#seen.set(node, what);
  }

  *#verifyAt(node: HostNode, parent: HostNode, name: string): Task<Located | undefined> {
    const unseen: HostNode[] = [];
    for (
      let above: HostNode | undefined = parent;
      above && !this.#seen.has(above);
      above = above.parent
    ) {
      unseen.push(above);
    }
    try {
      for (const above of unseen.reverse()) {
        const found = above.parent
          ? yield* this.child(above.parent, above.name)
          : yield* this.verify(above);
        if (found?.node !== above) return undefined;
      }
      const found = yield* this.child(parent, name);
      return found && isSameNode(found.node, node) ? found : undefined;
    } catch (error) {
      if (error instanceof Moved || codeOf(error) === 'ENOTDIR') return undefined;
      throw error;
    }
  }

  *#verifyRoot(): Task<Located> {
    const { calls, identity, rootPath, index } = this;
    const stats = yield* wait(calls.lstat(rootPath));
    if (stats?.type !== 'directory') throw new FsError('ESTALE');
    if (!identity.isRoot(stats)) {
      // The folder was made anew. That is followed, but not by way of a link.
      if ((yield* wait(calls.realpath(rootPath))) !== rootPath) throw new FsError('ESTALE');
      identity.setRoot(stats);
      this.descriptors.forget(index.root);
    }
    return this.remember(index.root, identity.attributesOf(stats));
  }

  #enterOpen(directory: HostNode): Entrance | undefined {
    const descriptor = this.descriptorFolder
      ? this.descriptors.acquire(directory, false)
      : undefined;
    return descriptor && this.#entranceOf(descriptor);
  }

  #entranceOf(descriptor: Descriptor): Entrance {
    return { prefix: `${this.descriptorFolder ?? ''}/${descriptor.fd}/`, descriptor };
  }
}
