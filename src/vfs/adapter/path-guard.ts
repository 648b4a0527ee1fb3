import type { PathNode } from './nodes.js';

/** The nodes that one operation is using or changing. `done` resolves when the operation ends. */
interface Claim {
  readonly nodes: readonly PathNode[];
  readonly done: Promise<unknown>;
}

/** Keeps a path from being renamed or removed while a call is using it. */
export class PathGuard {
  readonly #uses = new Set<Claim>();
  readonly #changes = new Set<Claim>();

  /**
   * Runs `work` while the paths of these nodes cannot change. `work` must not call `using` again,
   * because that could deadlock with a change that is waiting for it.
   */
  async using<T>(nodes: readonly PathNode[], work: () => Promise<T>): Promise<T> {
    for (;;) {
      const change = [...this.#changes].find((claim) => overlaps(nodes, claim.nodes));
      if (!change) break;
      await change.done;
    }
    return claimUntilSettled(this.#uses, nodes, work());
  }

  /**
   * Whether this node is being renamed or removed. If so, the back end may already show a change
   * that the node tree does not.
   */
  isChanging(node: PathNode): boolean {
    return [...this.#changes].some(({ nodes }) => nodes.includes(node));
  }

  /** Whether this node, or any directory above it, is being renamed or removed. */
  isMoving(node: PathNode): boolean {
    return [...this.#changes].some(({ nodes }) => overlaps([node], nodes));
  }

  /** Runs `work`, which renames or removes these nodes, once nothing at or below them is in use. */
  changing<T>(nodes: readonly PathNode[], work: () => Promise<T>): Promise<T> {
    const inTheWay = [...this.#uses].filter((claim) => overlaps(claim.nodes, nodes));
    return claimUntilSettled(
      this.#changes,
      nodes,
      Promise.all(inTheWay.map(({ done }) => done)).then(work),
    );
  }
}

function overlaps(used: readonly PathNode[], changed: readonly PathNode[]): boolean {
  return used.some((node) => changed.some((top) => node.isWithin(top)));
}

function claimUntilSettled<T>(
  claims: Set<Claim>,
  nodes: readonly PathNode[],
  result: Promise<T>,
): Promise<T> {
  const release = (): boolean => claims.delete(claim);
  const claim: Claim = { nodes, done: result.then(release, release) };
  claims.add(claim);
  return result;
}
