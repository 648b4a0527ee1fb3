import { constants, readlinkSync } from 'node:fs';
import { codeOf } from '../../support/errors.js';
import { wait, type Task } from '../../support/task.js';
import type { Attributes, Change } from '../../vfs/attributes.js';
import { FsError } from '../../vfs/error.js';
import { isSameNode } from '../../vfs/identity.js';
import type { HostDescriptor, DescriptorCache } from './descriptor-cache.js';
import type { NodeIdentity } from './identity.js';
import { MovedError, type EnteredDirectory, type Located } from './located.js';
import type { HostNode, NodeIndex } from './node-index.js';
import { O_PATH, O_SAFE } from './platform.js';
import type { HostStats } from './stats.js';
import { directCalls, type SystemCalls } from './system-calls.js';

/**
 * Resolves nodes to paths and descriptors. It reaches an object only through directories that it
 * has just verified, from the root down, and so never follows a symbolic link.
 */
export class HostTree {
  /**
   * The nodes that were verified in this tick of the event loop. Reusing them is safe: every call
   * of a tick arrived before the tick began, so no caller can know of a later state.
   */
  #seen = new Map<HostNode, Located | 'in place'>();
  readonly isPrivileged = process.geteuid?.() === 0;

  constructor(
    readonly rootPath: string,
    readonly calls: SystemCalls,
    readonly identity: NodeIdentity,
    readonly index: NodeIndex,
    readonly descriptors: DescriptorCache,
    readonly descriptorFolder: string | undefined,
  ) {}

  /** The calls to use for `symlink` and `rename`. `unpinned.ts` explains why they differ. */
  get symlinkSafeCalls(): SystemCalls {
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

  /** Records in the index an object that was just found under a name. */
  record(parent: HostNode, name: string, stats: HostStats): Located {
    const attributes = this.identity.attributesOf(stats);
    return this.remember(this.index.record(parent, name, attributes), attributes);
  }

  /**
   * Verifies a node without checking each directory above it. If the parent is open, the kernel
   * reports the parent's real path in one call. Returns undefined if this shortcut does not apply.
   */
  verifyQuickly(node: HostNode): Located | undefined {
    const seen = this.#seen.get(node);
    if (typeof seen === 'object') return seen;
    const { parent } = node;
    if (!parent || !this.calls.isDirect || !this.descriptorFolder) return undefined;
    try {
      if (!this.#isInPlace(parent)) return undefined;
      const stats = directCalls.lstat(this.plainPathOf(node));
      if (!stats) return undefined;
      const attributes = this.identity.attributesOf(stats);
      return isSameNode(attributes, node) ? this.remember(node, attributes) : undefined;
    } catch {
      return undefined;
    }
  }

  /** Looks for a node under each of its known names. Returns undefined if it is under none. */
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

  /** Looks up one name in a directory that has been located. */
  *child(directory: HostNode, name: string): Task<Located | undefined> {
    const entered = this.#enterOpen(directory) ?? (yield* this.enter(directory));
    try {
      const stats = yield* wait(this.calls.lstat(entered.prefix + name));
      return stats && this.record(directory, name, stats);
    } finally {
      this.leave(entered);
    }
  }

  /**
   * Prepares a directory for calls on its entries. The caller must call {@link leave}. With
   * descriptor paths, a symbolic link that replaces the directory later cannot redirect those
   * calls.
   */
  *enter(directory: HostNode): Task<EnteredDirectory> {
    const closed: HostNode[] = [];
    let entered: EnteredDirectory | undefined;
    for (let node: HostNode | undefined = directory; node; node = node.parent) {
      entered = this.#enterOpen(node);
      if (entered) break;
      closed.push(node);
    }
    for (const node of closed.reverse()) {
      const outer = entered;
      try {
        if (!outer && node !== this.index.root) throw new MovedError();
        const path = outer ? outer.prefix + node.name : this.rootPath;
        entered = this.descriptorFolder
          ? this.#enteredThrough(yield* this.open(path, O_PATH | constants.O_DIRECTORY, node, true))
          : { prefix: `${path}/`, descriptor: undefined };
      } finally {
        if (outer) this.leave(outer);
      }
    }
    if (!entered) throw new MovedError();
    return entered;
  }

  leave({ descriptor }: EnteredDirectory): void {
    if (descriptor) this.descriptors.release(descriptor);
  }

  /** Runs `act` with the path of a node that has been located. */
  *withPath<T>(node: HostNode, act: (path: string) => Task<T>): Task<T> {
    if (node === this.index.root) return yield* act(this.rootPath);
    if (!node.parent) throw new FsError('ESTALE');
    const { parent, name } = node;
    const entered = yield* this.enter(parent);
    try {
      return yield* act(entered.prefix + name);
    } finally {
      this.leave(entered);
    }
  }

  /**
   * Like {@link withPath}, but pins the path if the system has descriptor paths. A pinned path
   * leads to the same inode whatever happens to its name. It is a symbolic link in /proc, so the
   * system call must follow links.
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

  /** Opens a path, and checks that it led to the node. The caller must release the descriptor. */
  *open(
    path: string,
    flags: number,
    node: HostNode,
    cached: boolean,
    isPinned = false,
  ): Task<HostDescriptor> {
    this.descriptors.reserve();
    let fd: number | undefined;
    try {
      fd = yield* wait(this.calls.open(path, isPinned ? flags : flags | O_SAFE));
      const opened = isPinned
        ? node
        : this.identity.attributesOf(yield* wait(this.calls.fstat(fd)));
      if (!isSameNode(opened, node)) throw new MovedError();
      return this.descriptors.add(fd, node, (flags & constants.O_RDWR) !== 0, cached);
    } catch (error) {
      this.descriptors.cancel();
      if (fd !== undefined) yield* wait(this.calls.close(fd));
      throw ['ENOENT', 'ENOTDIR', 'ELOOP'].includes(codeOf(error) ?? '') ? new MovedError() : error;
    }
  }

  /** Reads a node's attributes again after a change, through its descriptor if it has one. */
  *changed(
    { node, attributes }: Located,
    descriptor: HostDescriptor | undefined,
    atomic = true,
  ): Task<Change> {
    const { calls } = this;
    const stats = descriptor
      ? yield* wait(calls.fstat(descriptor.fd))
      : yield* this.withPath(node, (path) => wait(calls.lstat(path)));
    const after = stats && this.identity.attributesOf(stats);
    if (!after || !isSameNode(after, node)) return { before: undefined, after: attributes };
    const isAtomic = atomic && calls.isDirect;
    // A node that has left `#seen` during a wait may have moved, so it must not be put back.
    if (this.#seen.has(node)) this.remember(node, after);
    return { before: isAtomic ? attributes : undefined, after };
  }

  #isInPlace(node: HostNode): boolean {
    if (this.#seen.has(node)) return true;
    const fd = this.descriptors.peek(node);
    if (fd === undefined) return false;
    const path = readlinkSync(`${this.descriptorFolder ?? ''}/${fd}`);
    // Node replaces bytes that are not UTF-8 with U+FFFD, so such a path proves nothing.
    if (path !== this.plainPathOf(node) || path.includes('\ufffd')) return false;
    this.#note(node, 'in place');
    return true;
  }

  /** The path that the index has for a node. It is unverified, and a link could redirect it. */
  plainPathOf(start: HostNode): string {
    let path = '';
    let node = start;
    for (; node.parent; node = node.parent) path = `/${node.name}${path}`;
    if (node !== this.index.root) throw new MovedError();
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
      if (error instanceof MovedError || codeOf(error) === 'ENOTDIR') return undefined;
      throw error;
    }
  }

  *#verifyRoot(): Task<Located> {
    const { calls, identity, rootPath, index } = this;
    const stats = yield* wait(calls.lstat(rootPath));
    if (stats?.type !== 'directory') throw new FsError('ESTALE');
    if (!identity.isRoot(stats)) {
      // The folder was replaced. Serve the new folder, unless a symbolic link leads to it.
      if ((yield* wait(calls.realpath(rootPath))) !== rootPath) throw new FsError('ESTALE');
      identity.setRoot(stats);
      this.descriptors.forget(index.root);
    }
    return this.remember(index.root, identity.attributesOf(stats));
  }

  #enterOpen(directory: HostNode): EnteredDirectory | undefined {
    const descriptor = this.descriptorFolder
      ? this.descriptors.acquire(directory, false)
      : undefined;
    return descriptor && this.#enteredThrough(descriptor);
  }

  #enteredThrough(descriptor: HostDescriptor): EnteredDirectory {
    return { prefix: `${this.descriptorFolder ?? ''}/${descriptor.fd}/`, descriptor };
  }
}
