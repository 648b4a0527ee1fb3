import { codeOf } from '../../support/errors.js';
import type { Attributes, Change, FileType, NodeRef, Timestamp } from '../attributes.js';
import { EXTRAS, extrasOf, type BackendExtras } from '../backend-extras.js';
import { guessedSizes } from '../client-calls.js';
import { FsError } from '../error.js';
import { NO_DEVICE } from '../file-types.js';
import type { OpenMode, PathBackend, PathStat } from '../path-backend.js';
import { joinPath } from '../paths.js';
import type { RetiredIds } from '../retired-ids.js';
import { servingUser } from '../serving-user.js';
import { compareTimes, now } from '../time.js';
import type { Caller } from '../volume.js';
import { pagesOf } from './directory-pages.js';
import { FilePool, type OpenedFile, type PoolLimits } from './file-pool.js';
import { FolderTimes } from './folder-times.js';
import { ListedAttributes } from './listed-attributes.js';
import type { BackendLog } from './log.js';
import { NameChecks } from './name-checks.js';
import { PathNodes, type PathNode } from './nodes.js';
import { touchName } from './own-changes.js';
import { PathGuard } from './path-guard.js';
import { PathStats, stampOf, type InnerStat } from './path-stats.js';
import { timeOf } from './results.js';
import { ifDefined } from './staging/remote.js';
import type { Staging } from './staging/staging.js';
import { UnsupportedError } from './unsupported.js';

/**
 * If a back end gives a directory no mtime, the adapter advances a made-up mtime at this interval.
 * Otherwise, clients would cache the listing for ever.
 */
const RELIST_SECONDS = 5;

export interface FoundNode {
  readonly node: PathNode;
  readonly attributes: Attributes;
}

/**
 * Keeps the tree of nodes in step with a path-level back end, and builds the nodes' attributes.
 * Callers must hold `guard` for the nodes that they pass in.
 */
export class PathTree {
  readonly nodes: PathNodes;
  readonly guard = new PathGuard();
  readonly files: FilePool;
  readonly extras: BackendExtras;
  readonly stats: PathStats;
  readonly listed = new ListedAttributes();
  readonly #user = servingUser();
  readonly #startedAt = now();
  readonly #names: NameChecks;
  /**
   * The latest `stat` of a file. That file is usually the next to be opened, which saves a `stat`.
   */
  #lastFileStat: { node: PathNode; stat: PathStat } | undefined;

  constructor(
    readonly backend: PathBackend,
    limits: PoolLimits,
    readonly log: BackendLog,
    readonly staging: Staging | undefined,
    private readonly onDescribed: (node: PathNode, attributes: Attributes) => void,
    retiredIds: RetiredIds | undefined,
  ) {
    this.extras = extrasOf(backend);
    this.nodes = new PathNodes(backend.volatile ?? false, retiredIds);
    this.stats = new PathStats(backend);
    this.#names = new NameChecks(this.nodes, this.stats, this.guard);
    this.files = new FilePool(
      {
        open: (node, mode, caller) => this.#open(node, mode, caller),
        stat: (node, caller) => this.stats.at(node.path, caller),
        keyOf: (stat) => this.stats.keyOf(stat),
        statOpen: (file) => this.extras.statOpen?.(file),
      },
      limits,
    );
    staging?.onLoss((path) => {
      const node = this.nodes.at(path);
      if (node) node.note().losses = (node.notes?.losses ?? 0) + 1;
      if (node?.parent) touchName(node.parent, node.name);
    });
  }

  /**
   * Returns the current attributes of a node.
   * @param ref The reference that the caller used. After a restart, it can differ from `node.ref`.
   * @param mayLag See `NameChecks.locate`.
   */
  async attributes(
    node: PathNode,
    caller: Caller,
    ref: NodeRef = node.ref,
    mayLag = false,
  ): Promise<Attributes> {
    for (let isFirst = true; ; isFirst = false) {
      const unsyncedEnd = this.files.unsyncedEnd(node);
      const pendingStat = this.#names.locate(node, caller, mayLag);
      if (isFirst && (await this.files.closeIfReplaced(node, pendingStat))) continue;
      return this.#describe(node, ref, await pendingStat, unsyncedEnd);
    }
  }

  /**
   * Works like {@link attributes}, but first reads a file whose size is unknown. A client asks for
   * the attributes when it opens a file, and then reads only as far as the size.
   */
  async measured(node: PathNode, found: Attributes, caller: Caller): Promise<Attributes> {
    if (!guessedSizes.has(found)) return found;
    try {
      await this.staging?.measure(node.path, caller);
    } catch {
      // The file can still be removed. With a size above 0, a reader asks, and gets the error.
      return { ...found, size: Math.max(1, found.size) };
    }
    return this.attributes(node, caller, found);
  }

  /**
   * Returns a node's path. The path is verified first if it could lead through a symbolic link, or
   * to a different file.
   */
  async checkedPath(node: PathNode, caller: Caller): Promise<string> {
    if (this.#needsPathCheck(node)) await this.#names.locate(node, caller);
    return node.path;
  }

  /**
   * Looks up a name in the back end, and updates the node tree to match. Whenever the tree changes
   * during an `await`, the look-up starts again.
   * @param id The id to use if the name needs a new node.
   * @param listed The `stat` that a listing has given. It is too old to overrule an existing node.
   */
  async child(
    directory: PathNode,
    name: string,
    caller: Caller,
    id?: number,
    listed?: PathStat,
  ): Promise<FoundNode | undefined> {
    for (let isFirst = true; ; isFirst = false) {
      const known = directory.children?.get(name);
      const unsyncedEnd = known ? this.files.unsyncedEnd(known) : 0;
      const path = joinPath(directory.path, name);
      const isListed = isFirst && listed && (known?.fits(listed, this.stats.keyOf(listed)) ?? true);
      const pendingStat = isListed ? Promise.resolve(listed) : this.stats.at(path, caller);
      const mayBeReplaced = known && isFirst && !isListed;
      if (mayBeReplaced && (await this.files.closeIfReplaced(known, pendingStat))) continue;
      const stat = await pendingStat;
      if (known && stat && this.#names.needsComparing(known, stat)) {
        if (!(await this.#names.agreesWithOtherName(known, path, stat, caller))) continue;
      }
      // If the server changed this name meanwhile, `stat` may be from before the change.
      if (directory.children?.get(name) !== known) continue;
      // A rename or removal is in progress, and will update the tree itself.
      if (known && this.guard.isChanging(known)) {
        if (!stat) return undefined;
        return { node: known, attributes: this.#describe(known, known.ref, stat, unsyncedEnd) };
      }
      if (!stat) {
        this.nodes.unname(directory, name);
        return undefined;
      }

      const key = this.stats.keyOf(stat);
      let node = known?.fits(stat, key) ? known : this.nodes.findHardLinked(stat, key);
      // If the candidate node's own path is a different one, verify that this is a hard link to it.
      if (node && (node !== known || node.parent !== directory || node.name !== name)) {
        const isSame = await this.#names.isAlsoAt(node, { parent: directory, name }, stat, caller);
        if (isSame === undefined || directory.children?.get(name) !== known) continue;
        // A concurrent look-up, as in a listing, may have created a node for another name of this
        // file.
        if (!isSame && isFirst && this.nodes.findHardLinked(stat, key) !== node) continue;
        if (!isSame || !node.parent || !node.fits(stat, key)) node = undefined;
      }
      if (!node) node = this.nodes.add(directory, name, stat, key, id);
      else if (node === known) this.nodes.identify(node, stat, key);
      else {
        this.nodes.unname(directory, name);
        this.nodes.name(node, directory, name);
        this.nodes.identify(node, stat, key);
      }
      const attributes = this.#describe(node, node.ref, stat, node === known ? unsyncedEnd : 0);
      if (isListed) this.#lastFileStat = undefined;
      return { node, attributes };
    }
  }

  /** A name that we cannot show counts too, because removing the directory would destroy it. */
  async isEmpty(directory: PathNode, caller: Caller): Promise<boolean> {
    const path = await this.checkedPath(directory, caller);
    for await (const entries of pagesOf(this.backend, path, caller))
      if (entries.length > 0) return false;
    return true;
  }

  /** Makes a node's writes durable, and also its other changes if the back end can sync those. */
  async sync(node: PathNode, caller: Caller): Promise<void> {
    const unsyncedAt = node.notes?.unsyncedAt;
    const isOnlyWritten = this.files.isDirty(node) && !unsyncedAt;
    await this.files.sync(node);
    await this.staging?.sync(node.path);
    if (isOnlyWritten) return;
    await this.extras.sync?.(node.path, caller);
    if (unsyncedAt && node.note().unsyncedAt === unsyncedAt) node.note().unsyncedAt = undefined;
  }

  /**
   * Records that the server has changed a node, and returns its new attributes. This advances the
   * times that clients see, even if the back end's clock is too coarse to show the change.
   * @param what `bytes` is a write to an open file, `contents` is any other change that updates the
   * mtime, and `attributes` is a change that updates only the ctime.
   */
  async changed(
    node: PathNode,
    what: 'bytes' | 'contents' | 'attributes',
    caller: Caller,
    ref?: NodeRef,
  ): Promise<Change> {
    const notes = node.note();
    const isJustMade = notes.isNewcomer && !notes.changedAt && notes.movedAtMs === undefined;
    notes.changedAt = now();
    if (what !== 'attributes') notes.modifiedAt = notes.changedAt;
    // A built-in back end has real folders, but they do not hold the files that are only staged.
    const mayHideChange = !(EXTRAS in this.backend) || this.staging?.isWriteBack;
    if (what === 'contents' && mayHideChange && !isJustMade) notes.times?.expectMove();
    if (what !== 'bytes' && this.extras.sync) notes.unsyncedAt = notes.changedAt;
    return { before: undefined, after: await this.attributes(node, caller, ref, true) };
  }

  #needsPathCheck(node: PathNode): boolean {
    return this.stats.mayFollowLinks || node.notes?.hadManyNames === true;
  }

  async #open(node: PathNode, mode: OpenMode, caller: Caller): Promise<OpenedFile> {
    // Reusing an outdated `stat` is safe. At worst, the file is opened a second time.
    const stat =
      this.#lastFileStat?.node === node && !this.#needsPathCheck(node)
        ? this.#lastFileStat.stat
        : await this.#names.locate(node, caller);
    // If the version has changed, the next try must not ask for the old one again.
    this.#lastFileStat = undefined;
    if (!this.backend.open) throw new UnsupportedError('writeFile');
    const version = ifDefined(mode === 'read' ? stat.versionToken : undefined);
    try {
      const file = await this.backend.open(node.path, mode, caller, ...version);
      const hasIdentity =
        this.stats.keyOf(stat) !== undefined || this.extras.statOpen !== undefined;
      const isUntraceable = mode !== 'read' && !hasIdentity;
      return { file, stat, isUntraceable };
    } catch (cause) {
      // The file was removed after the `stat`, or a symbolic link has replaced it.
      const isGone = codeOf(cause) === 'ENOENT' || codeOf(cause) === 'ELOOP';
      throw isGone ? new FsError('ESTALE', undefined, { cause }) : cause;
    }
  }

  #describe(
    node: PathNode,
    { id, generation }: NodeRef,
    stat: InnerStat,
    unsyncedEnd: number,
  ): Attributes {
    const { type, notes } = node;
    let stored = timeOf(stat.mtime);
    if (stored && type === 'directory') {
      const times = notes?.times ?? new FolderTimes();
      node.note().times = times;
      stored = times.shown(stored);
    }
    // The back end's mtime may not show unsynced writes yet. Use the time of our change if later.
    const mtime =
      stored && unsyncedEnd === 0
        ? stored
        : latest(stored ?? this.#defaultTime(node), notes?.modifiedAt);
    const size = Math.max(stat.size ?? 0, unsyncedEnd, this.files.unsyncedEnd(node));
    if (type === 'file') {
      this.#lastFileStat = { node, stat };
      this.files.observe(node, stampOf(stat));
    }
    const attributes: Attributes = {
      id,
      generation,
      type,
      mode: (stat.mode ?? defaultMode(type)) & 0o7777,
      // For a directory, a link count of 1 tells programs such as `find` not to rely on the count.
      links: Math.max(stat.links ?? 1, 1 + (notes?.otherNames?.length ?? 0)),
      uid: stat.uid ?? this.#user.uid,
      gid: stat.gid ?? this.#user.gid,
      size,
      usedBytes: stat.usedBytes ?? size,
      device: stat.device ?? NO_DEVICE,
      atime: timeOf(stat.atime) ?? mtime,
      mtime,
      ctime: latest(timeOf(stat.ctime) ?? mtime, notes?.changedAt),
      ...(stat.versionToken !== undefined && { versionToken: stat.versionToken }),
      ...(stat.isOwnerless && { isOwnerless: true }),
    };
    if (stat.sizeUnknown && type === 'file') guessedSizes.add(attributes);
    this.onDescribed(node, attributes);
    this.listed.observe(node, attributes);
    return attributes;
  }

  #defaultTime({ type }: PathNode): Timestamp {
    if (type !== 'directory') return this.#startedAt;
    return latest(this.#startedAt, {
      seconds: Math.floor(Date.now() / 1000 / RELIST_SECONDS) * RELIST_SECONDS,
      nanoseconds: 0,
    });
  }
}

function defaultMode(type: FileType): number {
  if (type === 'directory') return 0o755;
  return type === 'symlink' ? 0o777 : 0o644;
}

function latest(time: Timestamp, other: Timestamp | undefined): Timestamp {
  return other && compareTimes(other, time) > 0 ? other : time;
}
