import { piecesOf } from '../support/concurrency.js';
import type { Awaitable } from '../support/task.js';
import { toFileSystem, type Backend } from '../vfs/adapter/index.js';
import type { Attributes } from '../vfs/attributes.js';
import { withPathInErrors } from '../vfs/error.js';
import { joinPath } from '../vfs/paths.js';
import { servingUser } from '../vfs/serving-user.js';
import type { Caller, DirectoryEntry, Volume } from '../vfs/volume.js';
import type { Difference } from './difference.js';
import { listWhole } from './listing.js';
import { badEntryError, skippedNameError } from './named-errors.js';
import { haveSameContents } from './same-contents.js';

export { applyDiff } from './apply-diff.js';
export type { Difference };

/** How many names of one directory are compared at once. */
const BATCH = 8;

/** The options of {@link diff} and {@link equal}. */
export interface DiffOptions {
  /** Whether to compare permission bits too. Default: false. */
  readonly modes?: boolean | undefined;
  /** Return false to skip a path and everything below it. Default: compare everything. */
  readonly filter?: ((path: string) => Awaitable<boolean>) | undefined;
  /**
   * Called for each object that cannot be read in either tree, or whose name cannot be shown. The
   * comparison continues without it, and `equal` returns false. Default: reject with the error.
   */
  readonly onError?: ((error: unknown, path: string) => void) | undefined;
}

/**
 * Compares two trees by names, types, file contents and link targets, and returns how `b` differs
 * from `a`. Each directory's entries are in sorted order. Times and owners are not compared.
 */
export async function diff(
  a: Backend,
  b: Backend,
  options: DiffOptions = {},
): Promise<Difference[]> {
  const differences: Difference[] = [];
  for await (const difference of new Comparison(a, b, options).all()) differences.push(difference);
  return differences;
}

/** Returns whether {@link diff} would find no differences. It stops at the first difference. */
export async function equal(a: Backend, b: Backend, options: DiffOptions = {}): Promise<boolean> {
  const comparison = new Comparison(a, b, options);
  return (await comparison.all().next()).done === true && comparison.isComplete;
}

/** One side of a directory that both trees have. */
interface Side {
  readonly volume: Volume;
  readonly directory: Attributes;
  readonly entries: ReadonlyMap<string, DirectoryEntry>;
  readonly skippedNames: ReadonlySet<string>;
}

/** What the two trees have under one name. */
interface Pair {
  readonly path: string;
  readonly first: Attributes | undefined;
  readonly second: Attributes | undefined;
  readonly change: Difference['change'] | undefined;
}

class Comparison {
  /** False once something could not be compared. */
  isComplete = true;
  readonly #a: Volume;
  readonly #b: Volume;
  readonly #caller: Caller = servingUser();

  constructor(
    a: Backend,
    b: Backend,
    private readonly options: DiffOptions,
  ) {
    this.#a = toFileSystem(a).volume;
    this.#b = toFileSystem(b).volume;
  }

  async *all(): AsyncGenerator<Difference, void> {
    yield* this.#directories(
      '/',
      await this.#a.root(this.#caller),
      await this.#b.root(this.#caller),
    );
  }

  async *#directories(
    directory: string,
    a: Attributes,
    b: Attributes,
  ): AsyncGenerator<Difference, void> {
    const sides = await this.#reportingErrors(directory, () =>
      withPathInErrors(directory, () =>
        Promise.all([this.#list(this.#a, a), this.#list(this.#b, b)]),
      ),
    );
    if (!sides) return;
    const listed = sides.flatMap((side) => [...side.entries.keys(), ...side.skippedNames]);
    const names = [...new Set(listed)].sort();
    for (const [at, length] of piecesOf(names.length, BATCH)) {
      const pairs = await Promise.all(
        names.slice(at, at + length).map((name) => {
          const path = joinPath(directory, name);
          return this.#reportingErrors(path, () => this.#compare(path, name, sides));
        }),
      );
      for (const pair of pairs) {
        if (!pair) continue;
        const { path, first, second, change } = pair;
        if (change) yield { path, change, type: (second ?? first ?? b).type };
        if (first?.type === 'directory' && second?.type === 'directory')
          yield* this.#directories(path, first, second);
      }
    }
  }

  async #compare(path: string, name: string, [a, b]: [Side, Side]): Promise<Pair | undefined> {
    if ((await this.options.filter?.(path)) === false) return undefined;
    const [first, second] = await Promise.all([
      this.#objectIn(a, path, name),
      this.#objectIn(b, path, name),
    ]);
    if (!first && !second) return undefined;
    const change = await withPathInErrors(path, () => this.#changeOf(first, second));
    return { path, first, second, change };
  }

  async #objectIn(side: Side, path: string, name: string): Promise<Attributes | undefined> {
    if (side.skippedNames.has(name)) throw skippedNameError(path, name);
    const entry = side.entries.get(name);
    // The skipped name `a/b` may stand for the other tree's directory `a`, which is then not extra.
    const below = entry
      ? undefined
      : [...side.skippedNames].find((each) => each.startsWith(`${name}/`));
    if (below !== undefined) throw skippedNameError(path, below);
    if (entry?.error) throw badEntryError(path, entry.error);
    if (entry?.attributes.type !== 'file') return entry?.attributes;
    // The size in a listing may be out of date, or only a guess.
    try {
      return await side.volume.lookup(side.directory, name, this.#caller);
    } catch (error) {
      throw badEntryError(path, error);
    }
  }

  async #changeOf(a: Attributes | undefined, b: Attributes | undefined): Promise<Pair['change']> {
    if (!a || !b) return a ? 'removed' : 'added';
    if (a.type !== b.type) return 'type';
    if (!(await haveSameContents([this.#a, a], [this.#b, b]))) return 'content';
    return this.options.modes && a.mode !== b.mode && a.type !== 'symlink' ? 'mode' : undefined;
  }

  async #list(volume: Volume, directory: Attributes): Promise<Side> {
    const listing = await listWhole(volume, directory, this.#caller);
    const entries = new Map(listing.entries.map((entry) => [entry.name, entry]));
    return { volume, directory, entries, skippedNames: new Set(listing.skippedNames) };
  }

  async #reportingErrors<T>(path: string, work: () => Promise<T>): Promise<T | undefined> {
    try {
      return await work();
    } catch (error) {
      if (!this.options.onError) throw error;
      this.isComplete = false;
      this.options.onError(error, path);
      return undefined;
    }
  }
}
