import { limiter } from '../support/concurrency.js';
import { toFileSystem, type Backend } from '../vfs/adapter/index.js';
import { FsError, naming } from '../vfs/error.js';
import { isSameNode } from '../vfs/identity.js';
import { entriesOf, joinPath, normalizePath, resolvePath } from '../vfs/paths.js';
import { servingUser } from '../vfs/serving-user.js';
import type { Attributes, Caller, Volume } from '../vfs/volume.js';

/** An object that a walk has come to. */
export interface WalkEntry {
  readonly path: string;
  /** 0 for the start of the walk. */
  readonly depth: number;
  readonly attributes: Attributes;
}

/** For `walk`. */
export interface WalkOptions {
  /** A directory comes before its contents, after them, or level by level. Default: `pre`. */
  readonly order?: 'pre' | 'post' | 'breadth' | undefined;
  /** Give only regular files. Default: false. */
  readonly filesOnly?: boolean | undefined;
  /** Take each directory's names in sorted order. Default: true. */
  readonly sorted?: boolean | undefined;
  /** How many directories to read at once. It does not change the order. Default: 1. */
  readonly concurrency?: number | undefined;
  /** Read no directory that is this deep. Default: no limit. */
  readonly maxDepth?: number | undefined;
  /** True for an entry that is to be left out, with all that it holds. Default: none is. */
  readonly prune?: ((entry: WalkEntry) => boolean) | undefined;
  /** Follow symbolic links, except one that leads back to a directory above it. Default: false. */
  readonly followLinks?: boolean | undefined;
  /** Hears of a directory that cannot be read, which then counts as empty. Default: throw. */
  readonly onError?: ((error: unknown, path: string) => void) | undefined;
}

interface Step extends WalkEntry {
  readonly parent: Step | undefined;
  children?: Promise<Step[]> | undefined;
}

/** Gives the object at a path, and everything below it. */
export async function* walk(
  backend: Backend,
  path = '/',
  options: WalkOptions = {},
): AsyncGenerator<WalkEntry, void> {
  const { order = 'pre', filesOnly = false, concurrency = 1 } = options;
  const reader = new DirectoryReader(toFileSystem(backend).volume, options);
  const start = await reader.start(normalizePath(path));
  // A queue for breadth, and otherwise a stack whose top is at the end.
  const pending: { step: Step; isRead: boolean }[] = [{ step: start, isRead: false }];
  for (let head = 0, next; (next = order === 'breadth' ? pending[head++] : pending.pop());) {
    const { step, isRead } = next;
    const { depth, attributes } = step;
    const waits = order === 'post' && attributes.type === 'directory' && !isRead;
    if (!waits && (!filesOnly || attributes.type === 'file'))
      yield { path: step.path, depth, attributes };
    if (isRead || attributes.type !== 'directory') continue;

    const children = await (step.children ?? reader.childrenOf(step));
    step.children = undefined;
    if (waits) pending.push({ step, isRead: true });
    for (const child of order === 'breadth' ? children : children.toReversed())
      pending.push({ step: child, isRead: false });
    if (order === 'breadth' && head > pending.length / 2) head -= pending.splice(0, head).length;
    const soon =
      order === 'breadth'
        ? pending.slice(head, head + 16 * concurrency)
        : pending.slice(-16 * concurrency).reverse();
    if (concurrency > 1) for (const { step, isRead } of soon) if (!isRead) reader.readAhead(step);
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
    return naming(path, async () => {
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
    // Its failure is met in its turn, unless the walk ends first.
    step.children.catch(() => undefined);
  }

  async childrenOf(parent: Step): Promise<Step[]> {
    const { onError, maxDepth = Infinity } = this.options;
    if (parent.depth >= maxDepth) return [];
    try {
      return await this.#limit(() => naming(parent.path, () => this.#read(parent)));
    } catch (error) {
      if (!onError) throw error;
      onError(error, parent.path);
      return [];
    }
  }

  async #read(parent: Step): Promise<Step[]> {
    const { sorted = true, prune, followLinks } = this.options;
    const children: Step[] = [];
    for await (const entry of entriesOf(this.volume, parent.attributes, this.#caller)) {
      const path = joinPath(parent.path, entry.name);
      const target =
        followLinks && entry.attributes.type === 'symlink' ? await this.#targetOf(path) : undefined;
      const attributes = target && !isAbove(target, parent) ? target : entry.attributes;
      const child = { path, depth: parent.depth + 1, attributes, parent };
      if (!isAbove(attributes, parent) && !prune?.(child)) children.push(child);
    }
    return sorted ? children.sort((a, b) => (a.path < b.path ? -1 : 1)) : children;
  }

  /** Undefined for a link that leads nowhere. */
  async #targetOf(path: string): Promise<Attributes | undefined> {
    return (await resolvePath(this.volume, path, true, this.#caller).catch(() => undefined))?.node;
  }
}

function isAbove(node: Attributes, start: Step): boolean {
  let step: Step | undefined = node.type === 'directory' ? start : undefined;
  while (step && !isSameNode(step.attributes, node)) step = step.parent;
  return step !== undefined;
}
