import { timerMs } from '../../support/clock.js';
import { KeyedLock } from '../../support/keyed-lock.js';
import type { PathNode } from './nodes.js';

/** How long a waiting change keeps new calls away at first, so that the running ones can end. */
const FIRST_PRECEDENCE_MS = 250;

/** The nodes whose paths one operation relies on, and those that it renames or removes. */
interface Claim {
  readonly used: readonly PathNode[];
  readonly changed: readonly PathNode[];
}

interface WaitingClaim {
  readonly claim: Claim;
  readonly start: () => void;
  /** The slow calls that have outlasted the claim's precedence. It has none until they end. */
  slowCalls: Claim[] | undefined;
  precedenceMs: number;
  timer?: NodeJS.Timeout;
}

/**
 * Keeps a path from being renamed or removed while a call is using it.
 *
 * An operation claims all its nodes in one step, so operations cannot deadlock. A waiting change
 * has precedence over later calls, or a busy folder could never be renamed. That precedence lapses
 * while the change waits for a slow call, so that a hung read does not block a whole folder.
 */
export class PathGuard {
  readonly #running = new Set<Claim>();
  readonly #runningChanges = new Set<Claim>();
  /** In the order of their arrival. */
  readonly #waiting = new Set<WaitingClaim>();
  readonly #names = new KeyedLock<string>();

  /** Runs `work` while the paths of these nodes cannot change. `work` must not make a claim. */
  using<T>(nodes: readonly PathNode[], work: () => Promise<T>): Promise<T> {
    return this.#hold({ used: nodes, changed: [] }, work);
  }

  /**
   * Runs `work`, which renames or removes these nodes, once nothing at or below them is in use.
   * Meanwhile the paths of `directories` cannot change. `work` must not make a claim.
   */
  changing<T>(
    nodes: readonly PathNode[],
    directories: readonly PathNode[],
    work: () => Promise<T>,
  ): Promise<T> {
    return this.#hold({ used: [...nodes, ...directories], changed: nodes }, work);
  }

  /** Runs `work` while no other operation adds, removes or replaces one of these names. */
  holdingNames<T>(
    places: readonly { readonly directory: PathNode; readonly name: string }[],
    work: () => Promise<T>,
  ): Promise<T> {
    // A back end may treat two spellings as one name.
    const keys = places.map(
      ({ directory, name }) => `${directory.id}/${name.normalize().toLowerCase()}`,
    );
    return this.#names.hold(keys, work);
  }

  /**
   * Whether this node is being renamed or removed. If so, the back end may already show a change
   * that the node tree does not.
   */
  isChanging(node: PathNode): boolean {
    return [...this.#runningChanges].some(({ changed }) => changed.includes(node));
  }

  /** Whether this node, or any directory above it, is being renamed or removed. */
  isMoving(node: PathNode): boolean {
    return [...this.#runningChanges].some(({ changed }) => overlaps([node], changed));
  }

  async #hold<T>(claim: Claim, work: () => Promise<T>): Promise<T> {
    if (this.#mayStart(claim, this.#waiting)) this.#start(claim);
    else await this.#waitToStart(claim);
    try {
      return await work();
    } finally {
      this.#running.delete(claim);
      this.#runningChanges.delete(claim);
      if (this.#waiting.size > 0) this.#startWaiting();
    }
  }

  #mayStart(claim: Claim, earlier: Iterable<WaitingClaim>): boolean {
    const rivals = claim.changed.length > 0 ? this.#running : this.#runningChanges;
    for (const rival of rivals) if (conflicts(claim, rival)) return false;
    for (const waiting of earlier)
      if (!waiting.slowCalls && overlaps(claim.used, waiting.claim.changed)) return false;
    return true;
  }

  #start(claim: Claim): void {
    this.#running.add(claim);
    if (claim.changed.length > 0) this.#runningChanges.add(claim);
  }

  #waitToStart(claim: Claim): Promise<void> {
    return new Promise((start) => {
      const waiting = { claim, start, slowCalls: undefined, precedenceMs: FIRST_PRECEDENCE_MS };
      this.#waiting.add(waiting);
      if (claim.changed.length > 0) this.#givePrecedence(waiting);
    });
  }

  /** Each precedence lasts twice as long as the last, so it ends up outlasting any slow call. */
  #givePrecedence(waiting: WaitingClaim): void {
    waiting.slowCalls = undefined;
    waiting.timer = setTimeout(() => {
      waiting.slowCalls = [...this.#running].filter((rival) => conflicts(waiting.claim, rival));
      waiting.precedenceMs *= 2;
      this.#startWaiting();
    }, timerMs(waiting.precedenceMs));
  }

  #startWaiting(): void {
    const earlierChanges: WaitingClaim[] = [];
    for (const waiting of this.#waiting) {
      if (this.#mayStart(waiting.claim, earlierChanges)) {
        clearTimeout(waiting.timer);
        this.#waiting.delete(waiting);
        this.#start(waiting.claim);
        waiting.start();
      } else if (waiting.claim.changed.length > 0) {
        if (waiting.slowCalls?.every((call) => !this.#running.has(call)))
          this.#givePrecedence(waiting);
        earlierChanges.push(waiting);
      }
    }
  }
}

function conflicts(a: Claim, b: Claim): boolean {
  return overlaps(a.used, b.changed) || overlaps(b.used, a.changed);
}

function overlaps(used: readonly PathNode[], changed: readonly PathNode[]): boolean {
  return used.some((node) => changed.some((top) => node.isWithin(top)));
}
