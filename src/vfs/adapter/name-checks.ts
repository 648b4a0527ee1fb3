import { codeOf } from '../../support/errors.js';
import { FsError } from '../error.js';
import type { PathStat } from '../path-backend.js';
import { joinPath } from '../paths.js';
import type { Caller } from '../volume.js';
import type { NodeName, PathNode, PathNodes } from './nodes.js';
import type { PathGuard } from './path-guard.js';
import { looksAlike, type PathStats } from './path-stats.js';

/** How often two names are compared, while their file keeps changing. */
const MAX_COMPARISONS = 3;

/**
 * What a second name leads to. `elsewhere` is nothing, or an object with another id. `unlike` has
 * the same id or none, but other attributes.
 */
type Verdict = 'same' | 'elsewhere' | 'unlike' | 'unsure';

/**
 * Keeps the names of hard-linked files true. A node is read and written by one of its names, and
 * another program may replace any of them. Ids alone are not trusted, since they may be reused
 * or collide.
 */
export class NameChecks {
  constructor(
    private readonly nodes: PathNodes,
    private readonly stats: PathStats,
    private readonly guard: PathGuard,
  ) {}

  /** Drops names until the node's path leads to its object, and gives what is there. */
  async locate(node: PathNode, caller: Caller): Promise<PathStat> {
    for (;;) {
      const { parent, name, path } = node;
      const stat = await this.stats.ifReachable(path, caller);
      if (node.parent !== parent || node.name !== name) continue;
      const key = stat && this.stats.keyOf(stat);
      if (!stat || !node.fits(stat, key)) {
        if (!parent) throw new FsError('ESTALE');
        // It may live on under another name.
        this.nodes.unname(parent, name);
        continue;
      }
      this.nodes.identify(node, stat, key);
      if (!this.needsComparing(node, stat)) return stat;
      if (await this.agreesWithOtherName(node, path, stat, caller)) return stat;
    }
  }

  /** With no id, a replacement shows only as a difference between two of a node's names. */
  needsComparing(node: PathNode, stat: PathStat): boolean {
    return this.stats.keyOf(stat) === undefined && (node.notes?.otherNames?.length ?? 0) > 0;
  }

  /** Compares one of a node's paths with its newest name. False if names have been dropped. */
  async agreesWithOtherName(
    node: PathNode,
    path: string,
    stat: PathStat,
    caller: Caller,
  ): Promise<boolean> {
    const other = node.notes?.otherNames?.at(-1);
    if (!other) return true;
    const verdict = await this.#compare(path, stat, node, other, caller);
    if (verdict === 'elsewhere') this.nodes.unname(other.parent, other.name);
    else if (verdict === 'unlike') this.nodes.retire(node);
    else return true;
    return false;
  }

  /**
   * Whether a node is the object that `stat` has just found at a path other than the node's own.
   * Undefined if names have been dropped, and the look-up must start again.
   */
  async isAlsoAt(
    node: PathNode,
    place: NodeName,
    stat: PathStat,
    caller: Caller,
  ): Promise<boolean | undefined> {
    const { parent, name } = node;
    if (!parent) return false;
    const path = joinPath(place.parent.path, place.name);
    const verdict = await this.#compare(path, stat, node, { parent, name }, caller);
    const hasName = place.parent.children?.get(place.name) === node;
    if (verdict === 'same' || verdict === 'unsure') return verdict === 'same' || hasName;
    if (verdict === 'elsewhere' && node.notes?.hadManyNames) this.nodes.unname(parent, name);
    // Nothing tells which of the two names was replaced, so the handle must lead to neither.
    else if (hasName && this.stats.keyOf(stat) === undefined) this.nodes.retire(node);
    else return false;
    return undefined;
  }

  /** Compares a path with one of a node's names, which the guard need not be holding still. */
  async #compare(
    path: string,
    stat: PathStat,
    node: PathNode,
    { parent, name }: NodeName,
    caller: Caller,
  ): Promise<Verdict> {
    const otherPath = joinPath(parent.path, name);
    const verdict = await this.#comparePaths(path, stat, otherPath, caller).catch(
      (error: unknown) => {
        // A caller may have the right to one of a file's names, and not to another.
        if (codeOf(error) !== 'EACCES') throw error;
        return 'unsure' as const;
      },
    );
    if (parent.children?.get(name) !== node) return 'unsure';
    if (verdict === 'same') return verdict;
    const isMoving = this.guard.isChanging(node) || this.guard.isMoving(parent);
    return isMoving || joinPath(parent.path, name) !== otherPath ? 'unsure' : verdict;
  }

  async #comparePaths(
    path: string,
    stat: PathStat,
    otherPath: string,
    caller: Caller,
  ): Promise<Verdict> {
    const { stats } = this;
    const key = stats.keyOf(stat);
    let before = stat;
    for (let count = 0; count < MAX_COMPARISONS; count++) {
      const other = await stats.ifReachable(otherPath, caller);
      if (other?.type !== stat.type || stats.keyOf(other) !== key) return 'elsewhere';
      if (looksAlike(before, other)) return 'same';
      // A difference counts only if the file held still meanwhile.
      const after = await stats.ifReachable(path, caller);
      if (!after || stats.keyOf(after) !== key) break;
      if (looksAlike(before, after)) return 'unlike';
      before = after;
    }
    return 'unsure';
  }
}
