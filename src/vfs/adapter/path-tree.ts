import { codeOf } from '../../support/errors.js';
import { extrasOf, type BackendExtras } from '../backend-extras.js';
import { FsError } from '../error.js';
import type { PathBackend, PathStat } from '../path-backend.js';
import { joinPath } from '../paths.js';
import { isEntryName, NO_DEVICE, servingUser } from '../rules.js';
import { compareTimes, now, toTimestamp } from '../time.js';
import type { Attributes, Caller, Change, NodeRef, Timestamp } from '../volume.js';
import { FilePool, type PoolLimits } from './file-pool.js';
import { PathNodes, type PathNode } from './nodes.js';
import { PathGuard } from './path-guard.js';

/** A directory that has no mtime gets a new one this often, or clients would never list it again. */
const RELIST_SECONDS = 5;
const TYPES: readonly unknown[] = [
  'file',
  'directory',
  'symlink',
  'block-device',
  'character-device',
  'socket',
  'fifo',
];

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
  /** The stamp of the file that was looked at last, which is most often the next to be read. */
  #last: { node: PathNode; stamp: string } | undefined;

  constructor(
    readonly backend: PathBackend,
    limits: PoolLimits,
  ) {
    this.extras = extrasOf(backend);
    this.nodes = new PathNodes(backend.volatile ?? false);
    this.files = new FilePool(backend, limits);
  }

  /** @param ref What the caller knows the node as, if that may not be the node's own name. */
  async attributes(node: PathNode, caller: Caller, ref: NodeRef = node.ref): Promise<Attributes> {
    for (;;) {
      const unsyncedEnd = this.files.unsyncedEnd(node);
      const stat = await this.#stat(node.path, caller);
      if (stat?.type === node.type) return this.#describe(node, ref, stat, unsyncedEnd);
      if (!node.parent) throw new FsError('ESTALE');
      // It may live on under another name.
      this.nodes.unname(node.parent, node.name);
    }
  }

  /** @param id For a node that is new. */
  async child(
    directory: PathNode,
    name: string,
    caller: Caller,
    id?: number,
  ): Promise<Found | undefined> {
    for (;;) {
      const known = directory.children?.get(name);
      const unsyncedEnd = known ? this.files.unsyncedEnd(known) : 0;
      const stat = await this.#stat(joinPath(directory.path, name), caller);
      // If the server has changed the name meanwhile, the answer may be from before that.
      if (directory.children?.get(name) !== known) continue;
      if (known && this.guard.isChanging(known))
        return (
          stat && { node: known, attributes: this.#describe(known, known.ref, stat, unsyncedEnd) }
        );
      if (!stat) return void this.nodes.unname(directory, name);
      const node = this.nodes.found(directory, name, stat, id);
      return { node, attributes: this.#describe(node, node.ref, stat, unsyncedEnd) };
    }
  }

  async names(directory: PathNode, caller: Caller): Promise<string[]> {
    return [...new Set(await this.backend.readDir(directory.path, caller))].filter(isEntryName);
  }

  stampOf(node: PathNode): string | undefined {
    return this.#last?.node === node ? this.#last.stamp : undefined;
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

  async #stat(path: string, caller: Caller): Promise<PathStat | undefined> {
    let stat: PathStat | undefined;
    try {
      stat = await this.backend.stat(path, caller);
    } catch (error) {
      if (codeOf(error) !== 'ENOENT' && codeOf(error) !== 'ENOTDIR') throw error;
    }
    if (!stat) return undefined;
    if (!TYPES.includes(stat.type))
      throw new TypeError(`stat('${path}') must give a type, such as 'file' or 'directory'`);
    if (stat.type === 'file' && !(Number.isSafeInteger(stat.size) && stat.size >= 0)) {
      throw new TypeError(`stat('${path}') must give the file's size in bytes`);
    }
    return stat;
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
      this.#last = {
        node,
        stamp: `${stat.size} ${stored?.seconds} ${stored?.nanoseconds} ${stat.id}`,
      };
      this.files.observe(node, this.#last.stamp);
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
