import { limiter } from '../support/concurrency.js';
import { toFileSystem, type Backend } from '../vfs/adapter/index.js';
import type { Attributes } from '../vfs/attributes.js';
import { FsError, withPathInErrors } from '../vfs/error.js';
import { isSameNode } from '../vfs/identity.js';
import { joinPath, normalizePath, resolvePath } from '../vfs/paths.js';
import { servingUser } from '../vfs/serving-user.js';
import type { Caller, Volume } from '../vfs/volume.js';
import { listWhole } from './listing.js';
import { badEntryError, skippedNameError } from './named-errors.js';

/** One object that {@link walk} has found. */
export interface WalkEntry {
  /** The object's path from the root of the back end. */
  readonly path: string;
  /** How many levels the object is below the start of the walk, which has depth 0. */
  readonly depth: number;
  /** The object's attributes. For a symbolic link that was followed, those of its target. */
  readonly attributes: Attributes;
}

/** The options of {@link walk}. */
export interface WalkOptions {
  /**
   * The order of the entries. `pre` yields a directory before its contents, `post` yields it after
   * them, and `breadth` goes level by level. Default: `pre`.
   */
  readonly order?: 'pre' | 'post' | 'breadth' | undefined;
  /** Whether to yield only regular files. Default: false. */
  readonly filesOnly?: boolean | undefined;
  /** Whether to sort the entries of each directory by name. Default: true. */
  readonly sorted?: boolean | undefined;
  /** How many directories to read at once. It does not change the order. Default: 1. */
  readonly concurrency?: number | undefined;
  /** The greatest depth to yield. Directories at this depth are not read. Default: no limit. */
  readonly maxDepth?: number | undefined;
  /** Return true to skip an entry and everything below it. Default: skip nothing. */
  readonly prune?: ((entry: WalkEntry) => boolean) | undefined;
  /**
   * Whether to follow symbolic links. A link to one of its own ancestors is never followed, because
   * that would loop. Default: false.
   */
  readonly followLinks?: boolean | undefined;
  /**
   * Called for each directory that cannot be read, which the walk then treats as empty. Also called
   * for each entry whose attributes cannot be read or whose name cannot be shown, which the walk
   * then leaves out. Default: throw the error.
   */
  readonly onError?: ((error: unknown, path: string) => void) | undefined;
}

interface Step extends WalkEntry {
  readonly parent: Step | undefined;
  /** Set if this directory is being read ahead. */
  children?: Promise<Step[]> | undefined;
}

interface Problem {
  readonly error: unknown;
  readonly path: string;
}

interface Visit {
  readonly step: Step;
  /** True on the second visit to a directory, which only post-order makes. */
  readonly isRead: boolean;
}

/** How many upcoming steps to search for directories to read ahead, for each concurrent read. */
const READ_AHEAD_STEPS = 16;

/** Yields the object at a path, and everything below it. The path defaults to `/`. */
export async function* walk(
  backend: Backend,
  path = '/',
  options: WalkOptions = {},
): AsyncGenerator<WalkEntry, void> {
  const { order = 'pre', filesOnly = false, concurrency = 1 } = options;
  const reader = new DirectoryReader(toFileSystem(backend).volume, options);
  const start = await reader.start(normalizePath(path));
  const pending = new PendingVisits(order === 'breadth');
  pending.add([start]);
  for (let visit = pending.take(); visit; visit = pending.take()) {
    const { step, isRead } = visit;
    const { depth, attributes } = step;
    const comesAfterChildren = order === 'post' && attributes.type === 'directory' && !isRead;
    if (!comesAfterChildren && (!filesOnly || attributes.type === 'file'))
      yield { path: step.path, depth, attributes };
    if (isRead || attributes.type !== 'directory') continue;

    const children = await (step.children ?? reader.childrenOf(step));
    step.children = undefined;
    if (comesAfterChildren) pending.revisit(step);
    pending.add(children);
    if (concurrency > 1) {
      for (const upcoming of pending.peek(READ_AHEAD_STEPS * concurrency))
        if (!upcoming.isRead) reader.readAhead(upcoming.step);
    }
  }
}

/** The steps still to visit: a queue for a breadth-first walk, and otherwise a stack. */
class PendingVisits {
  readonly #visits: Visit[] = [];
  /** The index of the queue's first item. Advancing it is cheaper than shifting the array. */
  #head = 0;

  constructor(private readonly isQueue: boolean) {}

  /** Adds steps, so that they will be taken in the given order. */
  add(steps: readonly Step[]): void {
    for (const step of this.isQueue ? steps : steps.toReversed())
      this.#visits.push({ step, isRead: false });
    if (this.#head > this.#visits.length / 2) {
      this.#visits.splice(0, this.#head);
      this.#head = 0;
    }
  }

  /** Adds a directory that has been read, to be yielded after the children that are added next. */
  revisit(step: Step): void {
    this.#visits.push({ step, isRead: true });
  }

  take(): Visit | undefined {
    return this.isQueue ? this.#visits[this.#head++] : this.#visits.pop();
  }

  /** Returns the next `count` visits without taking them. */
  peek(count: number): Visit[] {
    if (this.isQueue) return this.#visits.slice(this.#head, this.#head + count);
    return this.#visits.slice(-count).reverse();
  }
}

class DirectoryReader {
  readonly #caller: Caller = servingUser();
  readonly #limit: ReturnType<typeof limiter>;

  constructor(
    private readonly volume: Volume,
    private readonly options: WalkOptions,
  ) {
    this.#limit = limiter(Math.max(1, options.concurrency ?? 1));
  }

  start(path: string): Promise<Step> {
    return withPathInErrors(path, async () => {
      const { node } = await resolvePath(
        this.volume,
        path,
        this.options.followLinks ?? false,
        this.#caller,
      );
      if (!node) throw new FsError('ENOENT');
      return { path, depth: 0, attributes: node, parent: undefined };
    });
  }

  readAhead(step: Step): void {
    if (step.attributes.type !== 'directory' || step.children) return;
    step.children = this.childrenOf(step);
    // Avoid an unhandled rejection. The error is thrown when the walk reaches this directory.
    step.children.catch(() => undefined);
  }

  async childrenOf(parent: Step): Promise<Step[]> {
    if (parent.depth >= (this.options.maxDepth ?? Infinity)) return [];
    const problems: Problem[] = [];
    let children: Step[] = [];
    try {
      children = await this.#limit(() =>
        withPathInErrors(parent.path, () => this.#read(parent, problems)),
      );
    } catch (error) {
      problems.push({ error, path: parent.path });
    }
    for (const { error, path } of problems) {
      if (!this.options.onError) throw error;
      this.options.onError(error, path);
    }
    return children;
  }

  async #read(parent: Step, problems: Problem[]): Promise<Step[]> {
    const { sorted = true, prune, followLinks } = this.options;
    const { entries, skippedNames } = await listWhole(this.volume, parent.attributes, this.#caller);
    const children: Step[] = [];
    for (const entry of entries) {
      const path = joinPath(parent.path, entry.name);
      const target =
        followLinks && entry.attributes.type === 'symlink' ? await this.#targetOf(path) : undefined;
      const attributes = target && !isAncestor(target, parent) ? target : entry.attributes;
      const child = { path, depth: parent.depth + 1, attributes, parent };
      if (isAncestor(attributes, parent) || prune?.(child)) continue;
      if (entry.error) problems.push({ error: badEntryError(path, entry.error), path });
      else children.push(child);
    }
    for (const name of skippedNames) {
      const path = joinPath(parent.path, name);
      problems.push({ error: skippedNameError(path, name), path });
    }
    return sorted ? children.sort((a, b) => (a.path < b.path ? -1 : 1)) : children;
  }

  /** Returns the object that a symbolic link points to, or undefined if the link is broken. */
  async #targetOf(path: string): Promise<Attributes | undefined> {
    return (await resolvePath(this.volume, path, true, this.#caller).catch(() => undefined))?.node;
  }
}

/** Whether `node` is the directory `start`, or one that the walk passed through to reach it. */
function isAncestor(node: Attributes, start: Step): boolean {
  let step: Step | undefined = node.type === 'directory' ? start : undefined;
  while (step && !isSameNode(step.attributes, node)) step = step.parent;
  return step !== undefined;
}
