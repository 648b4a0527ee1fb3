import { codeOf } from '../../support/errors.js';
import { extrasOf, type BackendExtras } from '../backend-extras.js';
import { FsError } from '../error.js';
import { NO_DEVICE } from '../file-types.js';
import { isEntryName } from '../names.js';
import type { OpenMode, PathBackend, PathStat } from '../path-backend.js';
import { joinPath } from '../paths.js';
import { servingUser } from '../serving-user.js';
import { compareTimes, now, toTimestamp } from '../time.js';
import type { Attributes, Caller, Change, NodeRef, Timestamp } from '../volume.js';
import { FilePool, type OpenedFile, type PoolLimits } from './file-pool.js';
import { NameChecks } from './name-checks.js';
import { PathNodes, type PathNode } from './nodes.js';
import { PathGuard } from './path-guard.js';
import { PathStats, stampOf } from './path-stats.js';
import { openPath, WholeFile } from './whole-file.js';

/** A directory that has no mtime gets a new one this often, or clients would never list it again. */
const RELIST_SECONDS = 5;

export interface Found {
  readonly node: PathNode;
  readonly attributes: Attributes;
}

/** A path-level back end with the nodes that stand for its paths. Callers hold the guard. */
export class PathTree {
  readonly nodes: PathNodes;
  readonly guard = new PathGuard();
  readonly files: FilePool;
  readonly extras: BackendExtras;
  readonly #user = servingUser();
  readonly #startedAt = now();
  readonly #stats: PathStats;
  readonly #names: NameChecks;
  /** The file that was looked at last, which is most often the next to be opened. */
  #last: { node: PathNode; stat: PathStat } | undefined;

  constructor(
    readonly backend: PathBackend,
    limits: PoolLimits,
  ) {
    this.extras = extrasOf(backend);
    this.nodes = new PathNodes(backend.volatile ?? false);
    this.#stats = new PathStats(backend);
    this.#names = new NameChecks(this.nodes, this.#stats, this.guard);
    this.files = new FilePool(
      {
        open: (node, mode, caller) => this.#open(node, mode, caller),
        stat: (node, caller) => this.#stats.at(node.path, caller),
        keyOf: (stat) => this.#stats.keyOf(stat),
        statOpen: (file) => this.extras.statOpen?.(file),
      },
      limits,
    );
  }

  /** @param ref What the caller knows the node as, if that may not be the node's own name. */
  async attributes(node: PathNode, caller: Caller, ref: NodeRef = node.ref): Promise<Attributes> {
    for (let isFirst = true; ; isFirst = false) {
      const unsyncedEnd = this.files.unsyncedEnd(node);
      const look = this.#names.locate(node, caller);
      if (isFirst && (await this.files.closeIfReplaced(node, look))) continue;
      return this.#describe(node, ref, await look, unsyncedEnd);
    }
  }

  /** A node's path, checked first wherever it might lead through a link or to another file. */
  async checkedPath(node: PathNode, caller: Caller): Promise<string> {
    if (this.#mayMislead(node)) await this.#names.locate(node, caller);
    return node.path;
  }

  /** @param id For a node that is new. */
  async child(
    directory: PathNode,
    name: string,
    caller: Caller,
    id?: number,
  ): Promise<Found | undefined> {
    for (let isFirst = true; ; isFirst = false) {
      const known = directory.children?.get(name);
      const unsyncedEnd = known ? this.files.unsyncedEnd(known) : 0;
      const path = joinPath(directory.path, name);
      const look = this.#stats.at(path, caller);
      if (known && isFirst && (await this.files.closeIfReplaced(known, look))) continue;
      const stat = await look;
      if (known && stat && this.#names.needsComparing(known, stat)) {
        if (!(await this.#names.agreesWithOtherName(known, path, stat, caller))) continue;
      }
      // If the server has changed the name meanwhile, the answer may be from before that.
      if (directory.children?.get(name) !== known) continue;
      if (known && this.guard.isChanging(known))
        return (
          stat && { node: known, attributes: this.#describe(known, known.ref, stat, unsyncedEnd) }
        );
      if (!stat) return void this.nodes.unname(directory, name);

      const key = this.#stats.keyOf(stat);
      let node = known?.fits(stat, key) ? known : this.nodes.twinOf(stat, key);
      if (node && (node !== known || node.parent !== directory || node.name !== name)) {
        const isSame = await this.#names.isAlsoAt(node, { parent: directory, name }, stat, caller);
        if (isSame === undefined || directory.children?.get(name) !== known) continue;
        // Another name of the same file, in the same listing, may have got a node meanwhile.
        if (!isSame && isFirst && this.nodes.twinOf(stat, key) !== node) continue;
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
      return { node, attributes };
    }
  }

  async names(directory: PathNode, caller: Caller): Promise<string[]> {
    const path = await this.checkedPath(directory, caller);
    return [...new Set(await this.backend.readDir(path, caller))].filter(isEntryName);
  }

  /** Makes a node's writes last, and its other changes too where the back end has a way. */
  async sync(node: PathNode, caller: Caller): Promise<void> {
    const unsyncedAt = node.notes?.unsyncedAt;
    const isOnlyWritten = this.files.isDirty(node) && !unsyncedAt;
    await this.files.sync(node);
    if (isOnlyWritten) return;
    await this.extras.sync?.(node.path, caller);
    if (unsyncedAt && node.note().unsyncedAt === unsyncedAt) node.note().unsyncedAt = undefined;
  }

  /**
   * Moves a node's times on after a change, whatever the back end's own clock can show.
   * @param what `bytes` is a write to an open file. `contents` is any other change that moves mtime.
   */
  async changed(
    node: PathNode,
    what: 'bytes' | 'contents' | 'attributes',
    caller: Caller,
    ref?: NodeRef,
  ): Promise<Change> {
    const notes = node.note();
    notes.changedAt = now();
    if (what !== 'attributes') notes.modifiedAt = notes.changedAt;
    if (what !== 'bytes' && this.extras.sync) notes.unsyncedAt = notes.changedAt;
    return { before: undefined, after: await this.attributes(node, caller, ref) };
  }

  #mayMislead(node: PathNode): boolean {
    return this.#stats.mayFollowLinks || node.notes?.hadManyNames === true;
  }

  async #open(node: PathNode, mode: OpenMode, caller: Caller): Promise<OpenedFile> {
    // If the last look is out of date, the worst that follows is that the file is opened again.
    const stat =
      this.#last?.node === node && !this.#mayMislead(node)
        ? this.#last.stat
        : await this.#names.locate(node, caller);
    const pathToStore = (): Promise<string> => this.checkedPath(node, caller);
    try {
      const file = await openPath(this.backend, node.path, mode, caller, pathToStore);
      const hasIdentity =
        this.#stats.keyOf(stat) !== undefined || this.extras.statOpen !== undefined;
      // A whole file is stored by its path, so its writes never go to a file that has lost its name.
      const isUntraceable = mode !== 'read' && !hasIdentity && !(file instanceof WholeFile);
      return { file, stat, isUntraceable };
    } catch (cause) {
      // The file has gone since that look, or a link has taken its place.
      const isGone = codeOf(cause) === 'ENOENT' || codeOf(cause) === 'ELOOP';
      throw isGone ? new FsError('ESTALE', undefined, { cause }) : cause;
    }
  }

  #describe(
    node: PathNode,
    { id, generation }: NodeRef,
    stat: PathStat,
    unsyncedEnd: number,
  ): Attributes {
    const { type, notes } = node;
    const stored = stat.mtime && toTimestamp(stat.mtime);
    const mtime =
      stored && unsyncedEnd === 0
        ? stored
        : latest(stored ?? this.#defaultTime(node), notes?.modifiedAt);
    const size = Math.max(stat.size ?? 0, unsyncedEnd, this.files.unsyncedEnd(node));
    if (type === 'file') {
      this.#last = { node, stat };
      this.files.observe(node, stampOf(stat));
    }
    return {
      id,
      generation,
      type,
      mode:
        (stat.mode ?? (type === 'directory' ? 0o755 : type === 'symlink' ? 0o777 : 0o644)) & 0o7777,
      // For a directory, 1 tells programs such as `find` that the count means nothing.
      links: Math.max(stat.links ?? 1, 1 + (notes?.otherNames?.length ?? 0)),
      uid: stat.uid ?? this.#user.uid,
      gid: stat.gid ?? this.#user.gid,
      size,
      usedBytes: stat.usedBytes ?? size,
      device: stat.device ?? NO_DEVICE,
      atime: stat.atime ? toTimestamp(stat.atime) : mtime,
      mtime,
      ctime: latest(stat.ctime ? toTimestamp(stat.ctime) : mtime, notes?.changedAt),
    };
  }

  #defaultTime({ type }: PathNode): Timestamp {
    if (type !== 'directory') return this.#startedAt;
    return latest(this.#startedAt, {
      seconds: Math.floor(Date.now() / 1000 / RELIST_SECONDS) * RELIST_SECONDS,
      nanoseconds: 0,
    });
  }
}

function latest(time: Timestamp, other: Timestamp | undefined): Timestamp {
  return other && compareTimes(other, time) > 0 ? other : time;
}
