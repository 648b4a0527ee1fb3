import type { PathNode } from './nodes.js';

interface Claim {
  readonly nodes: readonly PathNode[];
  readonly done: Promise<unknown>;
}

/** Keeps a path from being renamed or removed while a call is using it. */
export class PathGuard {
  readonly #uses = new Set<Claim>();
  readonly #changes = new Set<Claim>();

  /** Runs work during which the nodes' paths stay as they are. It must not call `using` itself. */
  async using<T>(nodes: readonly PathNode[], work: () => Promise<T>): Promise<T> {
    for (let change; (change = [...this.#changes].find((claim) => overlaps(nodes, claim.nodes)));) {
      await change.done;
    }
    return claiming(this.#uses, nodes, work());
  }

  /** Whether the back end may be ahead of the nodes for this one. */
  isChanging(node: PathNode): boolean {
    return [...this.#changes].some(({ nodes }) => nodes.includes(node));
  }

  /** The same for this node and the directories above it. */
  isMoving(node: PathNode): boolean {
    return [...this.#changes].some(({ nodes }) => overlaps([node], nodes));
  }

  /** Runs work that alters the paths of these nodes, once nothing at or below them is in use. */
  changing<T>(nodes: readonly PathNode[], work: () => Promise<T>): Promise<T> {
    const inTheWay = [...this.#uses].filter((claim) => overlaps(claim.nodes, nodes));
    return claiming(this.#changes, nodes, Promise.all(inTheWay.map(({ done }) => done)).then(work));
  }
}

function overlaps(used: readonly PathNode[], changed: readonly PathNode[]): boolean {
  return used.some((node) => changed.some((top) => node.isWithin(top)));
}

function claiming<T>(
  claims: Set<Claim>,
  nodes: readonly PathNode[],
  result: Promise<T>,
): Promise<T> {
  const release = (): boolean => claims.delete(claim);
  const claim: Claim = { nodes, done: result.then(release, release) };
  claims.add(claim);
  return result;
}
