import { andThen, run, wait, type Awaitable, type Task } from '../../support/task.js';
import { POSIX_CAPABILITIES } from '../../vfs/capabilities.js';
import { FsError } from '../../vfs/error.js';
import { requireDirectory } from '../../vfs/file-types.js';
import { trustWithBuffers } from '../../vfs/lending.js';
import { LossCounts } from '../../vfs/losses.js';
import { servingUser } from '../../vfs/serving-user.js';
import { spaceOf } from '../../vfs/space.js';
import type * as vfs from '../../vfs/volume.js';
import { isWindowsName } from '../../vfs/windows-names.js';
import { FileContents } from './contents.js';
import { create } from './create.js';
import { DescriptorCache } from './descriptor-cache.js';
import { NodeIdentity, ROOT } from './identity.js';
import { Listings } from './listings.js';
import type { Located } from './located.js';
import { Locator } from './locator.js';
import { setAttributes } from './metadata.js';
import { Namespace } from './namespace.js';
import { NodeIndex } from './node-index.js';
import type { HostSettings } from './options.js';
import { findDescriptorFolder, Umask } from './platform.js';
import type { RememberedRights } from './remembered-rights.js';
import { HostRights } from './rights.js';
import { directCalls, pooledCalls } from './system-calls.js';
import { HostTree } from './tree.js';

/**
 * A folder of the host as a volume. Each method locates the objects that it was given, and then
 * passes the work to the class or function for that subject.
 */
export class HostVolume implements vfs.Volume {
  readonly capabilities: vfs.Capabilities;
  /**
   * @internal Checks the host's ACLs. It is set only for a server that runs as root on Linux. The
   * host itself checks the system calls of any other server.
   */
  readonly rightsOf: vfs.RightsOf | undefined;
  readonly #losses = new LossCounts();
  readonly #isWindows: boolean;
  readonly #device: bigint;
  readonly #tree: HostTree;
  readonly #locator: Locator;
  readonly #listings: Listings;
  readonly #contents: FileContents;
  readonly #namespace: Namespace;
  readonly #rights: HostRights | undefined;
  readonly #umask = new Umask();

  constructor({
    rootPath,
    rootStats,
    platform,
    threadPool,
    maxOpenFiles,
    maxIndexedFiles,
  }: HostSettings) {
    trustWithBuffers(this);
    const calls = threadPool ? pooledCalls : directCalls;
    const noteLoss = (file: vfs.NodeRef): void => this.#losses.add(file.id);
    this.#tree = new HostTree(
      rootPath,
      calls,
      new NodeIdentity(rootPath, rootStats, platform),
      new NodeIndex(maxIndexedFiles),
      new DescriptorCache(calls, maxOpenFiles, noteLoss),
      findDescriptorFolder(platform),
    );
    this.#device = rootStats.dev;
    this.#isWindows = platform === 'win32';
    this.#locator = new Locator(this.#tree);
    this.#listings = new Listings(this.#tree);
    this.#contents = new FileContents(this.#tree, noteLoss);
    this.#namespace = new Namespace(this.#tree, maxOpenFiles / 2);

    const user = servingUser();
    this.capabilities = {
      ...POSIX_CAPABILITIES,
      specialFiles: platform !== 'win32',
      soleUser: user.uid === 0 && platform !== 'win32' ? undefined : user,
      caseInsensitive: platform === 'win32',
      timePrecisionNs: 1000,
    };
    if (this.#tree.descriptorFolder) this.#rights = new HostRights(this.#tree, this.#locator);
    this.rightsOf = user.uid === 0 ? this.#rights?.of.bind(this.#rights) : undefined;
  }

  /** How many walks over the folder have begun. */
  get walks(): number {
    return this.#locator.walker.passes;
  }

  identify({ id, generation }: vfs.NodeRef): string {
    return `host ${this.#device} ${id} ${generation}`;
  }

  get losses(): number {
    return this.#losses.total;
  }

  lossesOf(file: vfs.NodeRef): number {
    return this.#losses.of(file.id);
  }

  root(): Awaitable<vfs.Attributes> {
    return this.attributes(ROOT);
  }

  attributes(node: vfs.NodeRef): Awaitable<vfs.Attributes> {
    return (
      this.#locator.locateQuickly(node)?.attributes ??
      this.#at(node, ({ attributes }) => wait(attributes))
    );
  }

  lookup(directory: vfs.NodeRef, name: string): Awaitable<vfs.Attributes | undefined> {
    return this.#at(directory, (found) => this.#lookup(asDirectory(found), name));
  }

  parent(directory: vfs.NodeRef): Awaitable<vfs.Attributes> {
    return this.#at(directory, (found) =>
      wait(this.attributes(asDirectory(found).node.parent ?? ROOT)),
    );
  }

  list(directory: vfs.NodeRef, cookie: bigint, limit: number): Awaitable<vfs.DirectoryPage> {
    return this.#at(directory, (found) => this.#listings.page(asDirectory(found), cookie, limit));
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
    return this.#at(ROOT, () => this.#space());
  }

  write(file: vfs.NodeRef, offset: number, data: Uint8Array): Awaitable<vfs.Change> {
    return this.#at(file, (located) =>
      this.#keepingRights(located, this.#contents.write(located, offset, data), ownChange),
    );
  }

  sync(node: vfs.NodeRef, scope: 'data' | 'all'): Awaitable<void> {
    return this.#at(node, (located) => this.#contents.sync(located, scope));
  }

  setAttributes(node: vfs.NodeRef, changes: vfs.AttributeChanges): Awaitable<vfs.Change> {
    return this.#at(node, (located) =>
      this.#keepingRights(located, this.#setAttributes(located, changes), ownChange),
    );
  }

  create({ directory, name }: vfs.Place, node: vfs.NewNode): Awaitable<vfs.Added> {
    // If the umask narrows the requested mode, the new object's mode cannot show whether the umask
    // or a default ACL took the rights away. So ask about the default ACL first.
    const isAmbiguous =
      (node.type === 'file' || node.type === 'directory') && this.#umask.narrows(node.mode);
    const aclCheck = isAmbiguous ? this.#rights?.narrowsNewObjects(directory) : false;
    return andThen(aclCheck, (hasDefaultAcl) => {
      const umask = hasDefaultAcl ? undefined : this.#umask;
      return this.#at(directory, (found) =>
        this.#keepingRights(
          found,
          create(this.#tree, asDirectory(found), this.#checkedName(name), node, umask),
          directoryChange,
        ),
      );
    });
  }

  link(node: vfs.NodeRef, { directory, name }: vfs.Place): Awaitable<vfs.Added> {
    return this.#at(
      node,
      (file, parent) =>
        this.#keepingRights(
          parent,
          this.#namespace.link(file, asDirectory(parent), this.#checkedName(name)),
          directoryChange,
        ),
      directory,
    );
  }

  remove({ directory, name }: vfs.Place, isDirectory: boolean): Awaitable<vfs.Change> {
    return this.#at(directory, (found) =>
      this.#keepingRights(
        found,
        this.#namespace.remove(asDirectory(found), this.#checkedName(name), isDirectory),
        ownChange,
      ),
    );
  }

  rename(from: vfs.Place, to: vfs.Place): Awaitable<vfs.Renamed> {
    return this.#at(
      from.directory,
      (source, target) => this.#rename(source, from.name, target, to.name),
      to.directory,
    );
  }

  flush(): void {
    this.#tree.descriptors.forgetAll();
  }

  close(): void {
    this.#locator.walker.stop();
    this.#rights?.remembered.clear();
    this.flush();
  }

  *#setAttributes(located: Located, changes: vfs.AttributeChanges): Task<vfs.Change> {
    const tree = this.#tree;
    const file = changes.size === undefined ? undefined : yield* this.#contents.writable(located);
    try {
      return yield* setAttributes(tree, located, changes, file);
    } finally {
      if (file) tree.descriptors.release(file);
    }
  }

  *#rename(source: Located, fromName: string, target: Located, toName: string): Task<vfs.Renamed> {
    const renamed = yield* this.#namespace.rename(
      asDirectory(source),
      this.#checkedName(fromName),
      asDirectory(target),
      this.#checkedName(toName),
    );
    this.#rights?.remembered.carryOver(source.attributes, renamed.from.after);
    this.#rights?.remembered.carryOver(target.attributes, renamed.to.after);
    return renamed;
  }

  /**
   * Runs a change, and keeps the object's cached rights valid although its ctime moves. Otherwise a
   * user who writes in a loop would cause one question to the kernel for each write.
   */
  #keepingRights<T>(located: Located, task: Task<T>, changeOf: (result: T) => vfs.Change): Task<T> {
    const remembered = this.#rights?.remembered;
    return remembered?.has(located.attributes)
      ? carryingOver(remembered, located.attributes, task, changeOf)
      : task;
  }

  *#lookup({ node }: Located, name: string): Task<vfs.Attributes | undefined> {
    if (this.#isWindows && !isWindowsName(name)) return undefined;
    return (yield* this.#tree.child(node, name))?.attributes;
  }

  #checkedName(name: string): string {
    if (this.#isWindows && !isWindowsName(name))
      throw new FsError('EACCES', 'a name that Windows cannot store');
    return name;
  }

  *#space(): Task<vfs.Space> {
    return spaceOf(yield* wait(this.#tree.calls.statfs(this.#tree.rootPath)));
  }

  /** Locates one or two objects, and runs `act` on them. */
  #at<T>(
    ref: vfs.NodeRef,
    act: (located: Located, second: Located) => Task<T>,
    second?: vfs.NodeRef,
  ): Awaitable<T> {
    return run(this.#locator.at(ref, act, second));
  }
}

function* carryingOver<T>(
  remembered: RememberedRights,
  before: vfs.Attributes,
  task: Task<T>,
  changeOf: (result: T) => vfs.Change,
): Task<T> {
  const result = yield* task;
  remembered.carryOver(before, changeOf(result).after);
  return result;
}

const ownChange = (change: vfs.Change): vfs.Change => change;
const directoryChange = ({ directory }: vfs.Added): vfs.Change => directory;

function asDirectory(located: Located): Located {
  requireDirectory(located.attributes);
  return located;
}
