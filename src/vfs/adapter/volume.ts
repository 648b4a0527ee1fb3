import type { Logger } from '../../support/logger.js';
import { POSIX_CAPABILITIES } from '../capabilities.js';
import { notesOf, withoutNotes } from '../client-calls.js';
import { FsError } from '../error.js';
import { requireDirectory, requireFile } from '../file-types.js';
import { trustWithBuffers } from '../lending.js';
import type { PathBackend } from '../path-backend.js';
import type { RetiredIds } from '../retired-ids.js';
import { servingUser } from '../serving-user.js';
import { UNKNOWN_SPACE } from '../space.js';
import type * as vfs from '../volume.js';
import { describeWrite, noteAttributes } from './after-change.js';
import { publishFile, readContents, writeContents } from './file-contents.js';
import type { PoolLimits } from './file-pool.js';
import { PathListings } from './listings.js';
import { BackendLog } from './log.js';
import { lossesOf } from './losses.js';
import { PathNamespace, type PathPlace } from './namespace.js';
import type { PathNode } from './nodes.js';
import { changingNames, changingNode } from './own-changes.js';
import { PathTree } from './path-tree.js';
import { HandleRecovery } from './recovery.js';
import { setAttributes } from './set-attributes.js';
import type { Staging } from './staging/staging.js';
import { supported } from './unsupported.js';

export interface PathVolumeOptions {
  readonly log?: BackendLog;
  /** The back end must then be its `view`. A view of other volumes has no staging. */
  readonly staging?: Staging | undefined;
  /** Default: those of `staging`. */
  readonly retiredIds?: RetiredIds | undefined;
  /** Overrides the capabilities that are inferred from the back end's methods. */
  readonly declared?: Partial<vfs.Capabilities>;
}

/** Whether a back end has any method that changes it. */
export function isWritable(backend: PathBackend): boolean {
  const methods = ['remove', 'writeFile', 'writeFileStream', 'mkdir'] as const;
  return methods.some((method) => backend[method] !== undefined);
}

/** The adapter: implements the node-level {@link vfs.Volume} on top of a path-level back end. */
export class PathVolume implements vfs.Volume {
  readonly capabilities: vfs.Capabilities;
  readonly replaceFile: vfs.ReplaceFile | undefined;
  readonly retiredIds: RetiredIds | undefined;
  readonly #tree: PathTree;
  readonly #recovery: HandleRecovery;
  readonly #namespace: PathNamespace;
  readonly #listings: PathListings;

  constructor(backend: PathBackend, limits: PoolLimits, options: PathVolumeOptions) {
    const { log = new BackendLog(), staging, declared, retiredIds = staging?.retiredIds } = options;
    this.retiredIds = retiredIds;
    trustWithBuffers(this);
    this.#tree = new PathTree(backend, limits, log, staging, noteAttributes, retiredIds);
    this.#recovery = new HandleRecovery(this.#tree);
    this.#namespace = new PathNamespace(this.#tree);
    this.#listings = new PathListings(this.#tree);
    const has = (method: keyof PathBackend): boolean => backend[method] !== undefined;
    const writable = isWritable(backend);
    this.capabilities = {
      ...POSIX_CAPABILITIES,
      writable,
      symlinks: has(writable ? 'symlink' : 'readLink'),
      rename: has('rename'),
      hardLinks: has('link'),
      specialFiles: has('mknod'),
      attributes: has('chmod') && has('utimes'),
      soleUser: backend.soleUser ?? (writable && !has('chown') ? servingUser() : undefined),
      volatile: backend.volatile ?? false,
      buffersWrites: true,
      timePrecisionNs: backend.timePrecisionNs ?? 1_000_000,
      ...declared,
    };
    if (!staging?.uploadsWholeFiles) return;
    this.replaceFile = ({ directory: ref, name }, size, fill, caller) =>
      staging.replace(size, fill, caller, (publish) =>
        this.#using(ref, caller, (directory) => {
          requireDirectory(directory);
          return changingNames([{ directory, name }], () =>
            publishFile(this.#tree, directory, name, publish, caller),
          );
        }),
      );
  }

  get losses(): number {
    const { files, staging, extras } = this.#tree;
    return files.losses + (staging?.losses ?? 0) + (extras.losses?.() ?? 0);
  }

  lossesOf(ref: vfs.NodeRef): number {
    return lossesOf(this.#tree, this.#recovery, ref);
  }

  reportHealth(): vfs.VolumeHealth {
    return this.#tree.staging?.health() ?? {};
  }

  attachLogger(logger: Logger): void {
    this.#tree.log.attach(logger);
  }

  fileClosed(ref: vfs.NodeRef): void {
    const node = this.#recovery.knownNodeOf(ref);
    if (node?.parent) this.#tree.staging?.fileClosed(node.path);
  }

  root(caller: vfs.Caller): Promise<vfs.Attributes> {
    return this.attributes(this.#tree.nodes.root.ref, caller);
  }

  pathOf(ref: vfs.NodeRef, caller: vfs.Caller): Promise<string> {
    return this.#using(ref, caller, (node) => this.#tree.checkedPath(node, caller));
  }

  async attributes(ref: vfs.NodeRef, notedCaller: vfs.Caller): Promise<vfs.Attributes> {
    const tree = this.#tree;
    const caller = withoutNotes(notedCaller);
    const node = await this.#recovery.nodeOf(ref, caller);
    const checking = this.#listings.watch.checkIfDue(node, caller);
    if (checking) await checking;
    const ask = (): Promise<vfs.Attributes> =>
      tree.guard.using([node], async () =>
        tree.measured(node, await tree.attributes(node, caller, ref), caller),
      );
    const mayRecall = notesOf(notedCaller)?.acceptsListed && BigInt(node.id) === ref.id;
    return mayRecall ? tree.listed.recallOr(node, caller, ask) : ask();
  }

  async lookup(
    ref: vfs.NodeRef,
    name: string,
    notedCaller: vfs.Caller,
  ): Promise<vfs.Attributes | undefined> {
    const tree = this.#tree;
    const caller = withoutNotes(notedCaller);
    const directory = await this.#recovery.nodeOf(ref, caller);
    requireDirectory(directory);
    const known = directory.children?.get(name);
    const checking = known && this.#listings.watch.checkIfDue(known, caller);
    if (checking) await checking;
    const ask = (): Promise<vfs.Attributes | undefined> =>
      tree.guard.using([directory], async () => {
        const found = await tree.child(directory, name, caller);
        if (!found) this.#listings.watch.noteMissing(directory, name, caller);
        return found && tree.measured(found.node, found.attributes, caller);
      });
    const mayRecall = known && notesOf(notedCaller)?.acceptsListed;
    return mayRecall ? tree.listed.recallOr(known, caller, ask) : ask();
  }

  parent(ref: vfs.NodeRef, caller: vfs.Caller): Promise<vfs.Attributes> {
    return this.#using(ref, caller, (node) => this.#tree.attributes(node.parent ?? node, caller));
  }

  async list(
    ref: vfs.NodeRef,
    after: bigint,
    limit: number,
    caller: vfs.Caller,
  ): Promise<vfs.DirectoryPage> {
    const directory = await this.#recovery.nodeOf(ref, withoutNotes(caller));
    requireDirectory(directory);
    return this.#listings.page(directory, after, limit, caller);
  }

  readLink(ref: vfs.NodeRef, caller: vfs.Caller): Promise<string> {
    const { backend } = this.#tree;
    return this.#using(ref, caller, async (node) => {
      if (node.type !== 'symlink') throw new FsError('EINVAL');
      const path = await this.#tree.checkedPath(node, caller);
      return supported('readLink', backend.readLink?.bind(backend))(path, caller);
    });
  }

  read(ref: vfs.NodeRef, offset: number, into: Uint8Array, caller: vfs.Caller): Promise<number> {
    return this.#using(ref, caller, (node) => {
      requireFile(node);
      this.#tree.listed.noteRead(node);
      return readContents(this.#tree, node, offset, into, caller);
    });
  }

  async space(caller: vfs.Caller): Promise<vfs.Space> {
    // A read-only back end without `space` reports no space, instead of an invented amount.
    const unknown = this.capabilities.writable
      ? UNKNOWN_SPACE
      : { ...UNKNOWN_SPACE, totalBytes: 0, freeBytes: 0, availableBytes: 0 };
    return (await this.#tree.backend.space?.(caller)) ?? unknown;
  }

  write(
    ref: vfs.NodeRef,
    offset: number,
    data: Uint8Array,
    caller: vfs.Caller,
  ): Promise<vfs.Change> {
    const copy = new Uint8Array(data);
    return this.#using(ref, caller, async (node) => {
      requireFile(node);
      await changingNode(node, () => writeContents(this.#tree, node, offset, copy, caller));
      return describeWrite(this.#tree, node, ref, offset + copy.length, caller);
    });
  }

  sync(ref: vfs.NodeRef, _scope: unknown, caller: vfs.Caller): Promise<void> {
    return this.#using(ref, caller, (node) => this.#tree.sync(node, caller));
  }

  setAttributes(
    ref: vfs.NodeRef,
    changes: vfs.AttributeChanges,
    caller: vfs.Caller,
  ): Promise<vfs.Change> {
    return this.#using(ref, caller, (node) => {
      if (changes.mtime !== undefined) node.notes?.times?.forgetOwn();
      return changingNode(node, () => setAttributes(this.#tree, node, ref, changes, caller));
    });
  }

  async create(place: vfs.Place, node: vfs.NewNode, caller: vfs.Caller): Promise<vfs.Added> {
    const at = await this.#placeOf(place, caller);
    return changingNames([at], () => this.#namespace.create(at, node, caller));
  }

  async link(ref: vfs.NodeRef, place: vfs.Place, caller: vfs.Caller): Promise<vfs.Added> {
    const node = await this.#recovery.nodeOf(ref, caller);
    const at = await this.#placeOf(place, caller);
    return changingNames([at], () => this.#namespace.link(node, ref, at, caller));
  }

  async remove(place: vfs.Place, isDirectory: boolean, caller: vfs.Caller): Promise<vfs.Change> {
    const at = await this.#placeOf(place, caller);
    return changingNames([at], () => this.#namespace.remove(at, isDirectory, caller));
  }

  async rename(from: vfs.Place, to: vfs.Place, caller: vfs.Caller): Promise<vfs.Renamed> {
    const source = await this.#placeOf(from, caller);
    const target = await this.#placeOf(to, caller);
    return changingNames([source, target], () => this.#namespace.rename(source, target, caller));
  }

  async flush(): Promise<void> {
    const { files, staging } = this.#tree;
    // Both run at once, so that a file of the pool whose read hangs does not hold up the uploads.
    const uploads = staging?.flush() ?? Promise.resolve();
    const results = await Promise.allSettled([uploads, files.closeWithin(undefined)]);
    for (const result of results) if (result.status === 'rejected') throw result.reason;
  }

  async close(): Promise<void> {
    const { files, staging, backend } = this.#tree;
    // Staging has a deadline, so it does not wait for a file of the pool whose read hangs.
    const closings = [staging?.close() ?? Promise.resolve(), files.closeWithin(undefined)];
    await Promise.all(closings).finally(() => backend.close?.());
  }

  /** Finds the node for a reference, and runs `work` while the node's path cannot change. */
  async #using<T>(
    ref: vfs.NodeRef,
    caller: vfs.Caller,
    work: (node: PathNode) => Promise<T>,
  ): Promise<T> {
    const node = await this.#recovery.nodeOf(ref, caller);
    return this.#tree.guard.using([node], () => work(node));
  }

  async #placeOf({ directory: ref, name }: vfs.Place, caller: vfs.Caller): Promise<PathPlace> {
    const directory = await this.#recovery.nodeOf(ref, caller);
    requireDirectory(directory);
    return { directory, ref, name };
  }
}
