import { MIB } from '../../support/bytes.js';
import { sleep } from '../../support/clock.js';
import { codeOf } from '../../support/errors.js';
import { wait, type Awaitable, type Task } from '../../support/task.js';
import type { Change } from '../../vfs/attributes.js';
import { FsError } from '../../vfs/error.js';
import { requireSameClass } from '../../vfs/file-types.js';
import type { Added, Renamed } from '../../vfs/volume.js';
import type { HostDescriptor } from './descriptor-cache.js';
import { MovedError, type Located } from './located.js';
import { O_PATH } from './platform.js';
import { guardChange, guardMove, guardName } from './store-guard.js';
import type { HostTree } from './tree.js';
import { linkExactly, requirePrefixOf } from './unpinned.js';

/** Birth times advance once per clock tick. This is twice the longest tick, which is 10 ms. */
const BIRTH_TICK_MS = 20;
/** Freeing a file of this size takes long enough to be left to the thread pool. */
const LARGE_FILE = 4 * MIB;

/** Links, removes and renames objects in a host folder, and updates the index to match. */
export class Namespace {
  #heldInodes = 0;

  /** @param maxHeldInodes How many removed inodes may be held open at once to delay their reuse. */
  constructor(
    private readonly tree: HostTree,
    private readonly maxHeldInodes: number,
  ) {}

  *link(file: Located, directory: Located, name: string): Task<Added> {
    const { tree } = this;
    guardChange(tree, file.node);
    guardName(tree, directory.node, name);
    const entered = yield* tree.enter(directory.node);
    try {
      yield* tree.withPath(file.node, (existing) => {
        const path = entered.prefix + name;
        // Only Linux has descriptor paths, and its `link` follows no symbolic link.
        if (tree.descriptorFolder) return wait(tree.calls.link(existing, path));
        requirePrefixOf(tree, entered.prefix, directory.node);
        return wait(linkExactly(tree, file.node, existing, path));
      });
      const linked = yield* tree.child(directory.node, name);
      return {
        node: (linked ?? file).attributes,
        directory: yield* tree.changed(directory, entered.descriptor),
      };
    } finally {
      tree.leave(entered);
    }
  }

  *remove(directory: Located, name: string, isDirectory: boolean): Task<Change> {
    const { tree } = this;
    const entered = yield* tree.enter(directory.node);
    try {
      const victim = yield* tree.child(directory.node, name);
      if (!victim) throw new FsError('ENOENT');
      requireSameClass(victim.attributes, isDirectory);
      guardChange(tree, victim.node);
      const path = entered.prefix + name;
      yield* this.#dropName(victim, path, () =>
        isDirectory ? tree.calls.rmdir(path) : tree.calls.unlink(path),
      );
      return yield* tree.changed(directory, entered.descriptor);
    } finally {
      tree.leave(entered);
    }
  }

  *rename(source: Located, fromName: string, target: Located, toName: string): Task<Renamed> {
    const { tree } = this;
    const from = yield* tree.enter(source.node);
    let to;
    try {
      to = yield* tree.enter(target.node);
      const moved = yield* tree.child(source.node, fromName);
      if (!moved) throw new FsError('ENOENT');
      const replaced = yield* tree.child(target.node, toName);
      guardMove(tree, moved.node);
      guardName(tree, target.node, toName);
      if (replaced) guardChange(tree, replaced.node);
      const toPath = to.prefix + toName;
      const move = (): Awaitable<void> =>
        tree.symlinkSafeCalls.rename(from.prefix + fromName, toPath);
      if (replaced && replaced.node !== moved.node) yield* this.#dropName(replaced, toPath, move);
      else yield* wait(move());
      tree.forgetSeen(moved.node);
      yield* tree.child(target.node, toName);
      return {
        from: yield* tree.changed(source, from.descriptor),
        to: yield* tree.changed(target, to.descriptor),
      };
    } finally {
      tree.leave(from);
      if (to) tree.leave(to);
    }
  }

  /** Runs a system call that removes or replaces one name of an object. */
  *#dropName({ node, attributes }: Located, path: string, call: () => Awaitable<void>): Task<void> {
    const { descriptors, index, identity, descriptorFolder } = this.tree;
    const isLast = attributes.type === 'directory' || attributes.links <= 1;
    const isLarge = attributes.usedBytes >= LARGE_FILE;
    // If an inode is created and freed within one clock tick, a new file could get both its number
    // and its birth time, and so its handle. So hold a young inode open until the tick has passed.
    // If that is not possible, wait for the tick and start again.
    const youthMs = identity.hasBirthTimes
      ? Number(node.generation) / 1e6 + BIRTH_TICK_MS - Date.now()
      : 0;
    const isYoung = isLast && youthMs > 0 && youthMs <= 2 * BIRTH_TICK_MS;
    if (isYoung && (!descriptorFolder || this.#heldInodes >= this.maxHeldInodes)) {
      yield* wait(sleep(youthMs + 1));
      throw new MovedError();
    }

    let hold: HostDescriptor | undefined;
    if (descriptorFolder && isLast && (isYoung || isLarge)) {
      hold = descriptors.acquire(node, false) ?? (yield* this.tree.open(path, O_PATH, node, false));
    }
    try {
      if (isLast) descriptors.forget(node);
      yield* wait(call());
      this.tree.forgetSeen(node);
      if (!isLast) return;
      index.markRemoved(node);
      identity.retire(node);
    } catch (error) {
      // POSIX allows either EEXIST or ENOTEMPTY for a directory that is not empty.
      throw codeOf(error) === 'EEXIST' ? new FsError('ENOTEMPTY') : error;
    } finally {
      if (hold) this.#releaseAfter(hold, isYoung ? youthMs : 0, isLarge);
    }
  }

  #releaseAfter(hold: HostDescriptor, ms: number, isLarge: boolean): void {
    if (ms === 0) return this.tree.descriptors.release(hold, isLarge);
    this.#heldInodes++;
    setTimeout(() => {
      this.#heldInodes--;
      this.tree.descriptors.release(hold, isLarge);
    }, ms + 1);
  }
}
