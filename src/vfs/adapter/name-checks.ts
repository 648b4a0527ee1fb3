import { codeOf } from '../../support/errors.js';
import { FsError } from '../error.js';
import type { PathStat } from '../path-backend.js';
import { joinPath } from '../paths.js';
import type { Caller } from '../volume.js';
import type { NodeName, PathNode, PathNodes } from './nodes.js';
import type { PathGuard } from './path-guard.js';
import { looksAlike, type PathStats } from './path-stats.js';

/** How many times to compare two names before giving up on a file that keeps changing. */
const MAX_COMPARISONS = 3;

/**
 * The result of comparing the objects at two paths.
 * - `same`: both paths lead to the same object.
 * - `elsewhere`: the second path leads to nothing, or to an object with another type or id.
 * - `unlike`: the ids are equal or missing, but other attributes differ.
 * - `unsure`: the comparison was not possible, or something changed while it ran.
 */
type PathComparison = 'same' | 'elsewhere' | 'unlike' | 'unsure';

/**
 * Checks that the names recorded for a hard-linked file still lead to that file. The adapter reads
 * and writes a node through one of its names, and another program may replace any of them. Equal
 * ids are not proof enough, because a back end's ids may be reused or collide.
 */
export class NameChecks {
  constructor(
    private readonly nodes: PathNodes,
    private readonly stats: PathStats,
    private readonly guard: PathGuard,
  ) {}

  /**
   * Returns the `stat` of a node's object. Names that no longer lead to the object are forgotten on
   * the way, so `node.path` is valid afterwards.
   * @param mayLag The object has just been changed, which a store may be late to show. If nothing
   * is at its only name, the name is kept, so that the handle works again later.
   * @throws FsError ESTALE if the node has no valid name left.
   */
  async locate(node: PathNode, caller: Caller, mayLag = false): Promise<PathStat> {
    for (;;) {
      const { parent, name, path } = node;
      const stat = await this.stats.ifReachable(path, caller);
      if (node.parent !== parent || node.name !== name) continue;
      const key = stat && this.stats.keyOf(stat);
      if (!stat || !node.fits(stat, key)) {
        const isOnlyLate = mayLag && !stat && !node.notes?.otherNames?.length;
        if (!parent || isOnlyLate) throw new FsError('ESTALE');
        // Forget this name and try again, because the object may still exist under another name.
        this.nodes.unname(parent, name);
        continue;
      }
      this.nodes.identify(node, stat, key);
      if (!this.needsComparing(node, stat)) return stat;
      if (await this.agreesWithOtherName(node, path, stat, caller)) return stat;
    }
  }

  /**
   * Whether a node has several names and no id. The only way to notice that one name was replaced
   * is then to compare it with another.
   */
  needsComparing(node: PathNode, stat: PathStat): boolean {
    return this.stats.keyOf(stat) === undefined && (node.notes?.otherNames?.length ?? 0) > 0;
  }

  /**
   * Compares one of a node's paths with the node's newest name. Returns false if they differed and
   * names were forgotten, in which case the caller must look again.
   */
  async agreesWithOtherName(
    node: PathNode,
    path: string,
    stat: PathStat,
    caller: Caller,
  ): Promise<boolean> {
    const other = node.notes?.otherNames?.at(-1);
    if (!other) return true;
    const verdict = await this.#compare(path, stat, node, other, caller);
    if (verdict === 'same' || verdict === 'unsure') return true;
    if (verdict === 'elsewhere') this.nodes.unname(other.parent, other.name);
    else this.nodes.retire(node);
    return false;
  }

  /**
   * Whether the object that `stat` describes, found at `place`, is the same object as `node`, whose
   * own path is different. Returns undefined if names were forgotten, in which case the caller must
   * start its look-up again.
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
    if (verdict === 'same') return true;
    if (verdict === 'unsure') return hasName;
    if (verdict === 'elsewhere' && node.notes?.hadManyNames) {
      this.nodes.unname(parent, name);
      return undefined;
    }
    if (hasName && this.stats.keyOf(stat) === undefined) {
      // Without an id we cannot tell which name was replaced, so the handle must lead to neither.
      this.nodes.retire(node);
      return undefined;
    }
    return false;
  }

  /**
   * Compares a path with one of a node's names. The guard may not be protecting that name, so a
   * difference is reported as `unsure` if a rename or removal could have caused it.
   */
  async #compare(
    path: string,
    stat: PathStat,
    node: PathNode,
    { parent, name }: NodeName,
    caller: Caller,
  ): Promise<PathComparison> {
    const otherPath = joinPath(parent.path, name);
    const verdict = await this.#comparePaths(path, stat, otherPath, caller).catch(
      (error: unknown) => {
        // A caller may be allowed to reach one of a file's names but not another.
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
  ): Promise<PathComparison> {
    const { stats } = this;
    const key = stats.keyOf(stat);
    let before = stat;
    for (let count = 0; count < MAX_COMPARISONS; count++) {
      const other = await stats.ifReachable(otherPath, caller);
      if (other?.type !== stat.type || stats.keyOf(other) !== key) return 'elsewhere';
      if (looksAlike(before, other)) return 'same';
      // The difference counts only if the file did not change between the two `stat` calls.
      const after = await stats.ifReachable(path, caller);
      if (!after || stats.keyOf(after) !== key) break;
      if (looksAlike(before, after)) return 'unlike';
      before = after;
    }
    return 'unsure';
  }
}
