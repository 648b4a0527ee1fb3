import { wait, type Awaitable, type Task } from '../../support/task.js';
import { FsError } from '../../vfs/error.js';
import { POSIX_CAPABILITIES, requireDirectory, servingUser } from '../../vfs/rules.js';
import type * as vfs from '../../vfs/volume.js';
import { Contents } from './contents.js';
import { create } from './create.js';
import { Descriptors } from './descriptors.js';
import { Identity, ROOT } from './identity.js';
import { Listings } from './listings.js';
import { Locator } from './locator.js';
import { setOwnerAndMode, setTimes, withPinnedPath } from './metadata.js';
import { Namespace } from './namespace.js';
import { NodeIndex } from './node-index.js';
import type { HostSettings } from './options.js';
import { findDescriptorFolder } from './platform.js';
import { directCalls, pooledCalls } from './system-calls.js';
import { HostTree, type Located } from './tree.js';

/** A folder of the host as a volume. Each method finds its objects, then hands the work on. */
export class HostVolume implements vfs.Volume {
  readonly capabilities: vfs.Capabilities;
  losses = 0;
  readonly #tree: HostTree;
  readonly #locator: Locator;
  readonly #listings: Listings;
  readonly #contents: Contents;
  readonly #namespace: Namespace;

  constructor({
    rootPath,
    rootStats,
    platform,
    threadPool,
    maxOpenFiles,
    maxIndexedFiles,
  }: HostSettings) {
    const calls = threadPool ? pooledCalls : directCalls;
    const noteLoss = (): void => void this.losses++;
    this.#tree = new HostTree(
      rootPath,
      calls,
      new Identity(rootPath, rootStats, platform),
      new NodeIndex(maxIndexedFiles),
      new Descriptors(calls, maxOpenFiles, noteLoss),
      findDescriptorFolder(platform),
    );
    this.#locator = new Locator(this.#tree);
    this.#listings = new Listings(this.#tree);
    this.#contents = new Contents(this.#tree, noteLoss);
    this.#namespace = new Namespace(this.#tree, maxOpenFiles / 2);

    const user = servingUser();
    this.capabilities = {
      ...POSIX_CAPABILITIES,
      specialFiles: platform !== 'win32',
      soleUser: user.uid === 0 && platform !== 'win32' ? undefined : user,
      caseInsensitive: platform === 'win32',
      timePrecisionNs: 1000,
    };
  }

  /** How many walks over the folder have begun. */
  get walks(): number {
    return this.#locator.walker.passes;
  }

  root(): Awaitable<vfs.Attributes> {
    return this.attributes(ROOT);
  }

  attributes(node: vfs.NodeRef): Awaitable<vfs.Attributes> {
    return (
      this.#locator.seen(node)?.attributes ?? this.#at(node, ({ attributes }) => wait(attributes))
    );
  }

  lookup(directory: vfs.NodeRef, name: string): Awaitable<vfs.Attributes | undefined> {
    const tree = this.#tree;
    return this.#in(directory, function* ({ node }) {
      return (yield* tree.child(node, name))?.attributes;
    });
  }

  parent(directory: vfs.NodeRef): Awaitable<vfs.Attributes> {
    return this.#in(directory, ({ node }) => wait(this.attributes(node.parent ?? ROOT)));
  }

  list(directory: vfs.NodeRef, cookie: bigint, limit: number): Awaitable<vfs.DirectoryPage> {
    return this.#in(directory, (located) => this.#listings.page(located, cookie, limit));
  }

  readLink(link: vfs.NodeRef): Awaitable<string> {
    return this.#at(link, ({ node }) =>
      this.#tree.withPath(node, (path) => wait(this.#tree.calls.readlink(path))),
    );
  }

  read(file: vfs.NodeRef, offset: number, into: Uint8Array): Awaitable<number> {
    return this.#at(file, (located) => this.#contents.read(located, offset, into));
  }

  space(): Awaitable<vfs.Space> {
    const { calls, rootPath } = this.#tree;
    return this.#at(ROOT, function* () {
      const { bsize, blocks, bfree, bavail, files, ffree } = yield* wait(calls.statfs(rootPath));
      return {
        totalBytes: blocks * bsize,
        freeBytes: bfree * bsize,
        availableBytes: bavail * bsize,
        totalFiles: files,
        freeFiles: ffree,
      };
    });
  }

  write(file: vfs.NodeRef, offset: number, data: Uint8Array): Awaitable<vfs.Change> {
    return this.#at(file, (located) => this.#contents.write(located, offset, data));
  }

  sync(node: vfs.NodeRef, scope: 'data' | 'all'): Awaitable<void> {
    return this.#at(node, (located) => this.#contents.sync(located, scope));
  }

  setAttributes(node: vfs.NodeRef, changes: vfs.AttributeChanges): Awaitable<vfs.Change> {
    return this.#at(node, (located) => this.#setAttributes(located, changes));
  }

  create({ directory, name }: vfs.Place, node: vfs.NewNode): Awaitable<vfs.Added> {
    return this.#in(directory, (located) => create(this.#tree, located, name, node));
  }

  link(node: vfs.NodeRef, { directory, name }: vfs.Place): Awaitable<vfs.Added> {
    return this.#atBoth(node, directory, (file, parent) =>
      this.#namespace.link(file, parent, name),
    );
  }

  remove({ directory, name }: vfs.Place, isDirectory: boolean): Awaitable<vfs.Change> {
    return this.#in(directory, (located) => this.#namespace.remove(located, name, isDirectory));
  }

  rename(from: vfs.Place, to: vfs.Place): Awaitable<{ from: vfs.Change; to: vfs.Change }> {
    return this.#atBoth(from.directory, to.directory, (source, target) => {
      requireDirectory(source.attributes);
      return this.#namespace.rename(source, from.name, target, to.name);
    });
  }

  flush(): void {
    this.#tree.descriptors.forgetAll();
  }

  close(): void {
    this.#locator.walker.stop();
    this.flush();
  }

  /** What may be refused comes first, so that a failed call has cut no data off. */
  *#setAttributes(located: Located, changes: vfs.AttributeChanges): Task<vfs.Change> {
    const tree = this.#tree;
    const { calls, descriptors } = tree;
    const { size } = changes;
    if (changes.uid === 2 ** 32 - 1 || changes.gid === 2 ** 32 - 1) throw new FsError('EINVAL');
    const file = size === undefined ? undefined : yield* this.#contents.writable(located);
    try {
      yield* withPinnedPath(tree, located, function* (path, isPinned) {
        yield* setOwnerAndMode(calls, path, isPinned, located.attributes, changes);
        if (file) yield* wait(calls.ftruncate(file.fd, size ?? 0));
        // Truncating has set the mtime, which the owner alone could do by `utimes`.
        const mtime = file && changes.mtime === 'now' ? undefined : changes.mtime;
        const times = {
          atime: changes.atime,
          mtime: mtime ?? (file && changes.atime ? 'now' : undefined),
        } as const;
        yield* setTimes(calls, path, isPinned, located.attributes, times);
      });
      return yield* tree.changed(located, file);
    } catch (error) {
      tree.forgetSeen(located.node);
      throw error;
    } finally {
      if (file) descriptors.release(file);
    }
  }

  #at<T>(ref: vfs.NodeRef, act: (located: Located) => Task<T>): Awaitable<T> {
    const locator = this.#locator;
    return locator.attempt(function* () {
      return yield* act(locator.seen(ref) ?? (yield* locator.locate(ref)));
    });
  }

  #in<T>(ref: vfs.NodeRef, act: (directory: Located) => Task<T>): Awaitable<T> {
    return this.#at(ref, (directory) => {
      requireDirectory(directory.attributes);
      return act(directory);
    });
  }

  #atBoth<T>(
    ref: vfs.NodeRef,
    directoryRef: vfs.NodeRef,
    act: (located: Located, directory: Located) => Task<T>,
  ): Awaitable<T> {
    const locator = this.#locator;
    return locator.attempt(function* () {
      const [located, directory] = yield* locator.locateBoth(ref, directoryRef);
      requireDirectory(directory.attributes);
      return yield* act(located, directory);
    });
  }
}
