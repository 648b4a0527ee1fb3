import { MIB, uninitializedBytes } from '../support/bytes.js';
import { piecesOf } from '../support/concurrency.js';
import type { Awaitable } from '../support/task.js';
import { toFileSystem, type Backend } from '../vfs/adapter/index.js';
import type { Attributes, FileType } from '../vfs/attributes.js';
import { withPathInErrors } from '../vfs/error.js';
import { readFromVolume } from '../vfs/lending.js';
import { entriesOf, joinPath } from '../vfs/paths.js';
import { servingUser } from '../vfs/serving-user.js';
import type { Caller, Volume } from '../vfs/volume.js';
import { copy } from './copy.js';
import { exists } from './measure.js';

/** How many names of one directory are compared at once. */
const BATCH = 8;

/** One way in which the second tree differs from the first. */
export interface Difference {
  /** The path of the object that differs, from the root. */
  readonly path: string;
  /**
   * How the object differs. `added` means that only the second tree has it, and `removed` that only
   * the first does. If a directory was added, removed or changed its type, its contents are not
   * listed separately.
   */
  readonly change: 'added' | 'removed' | 'type' | 'content' | 'mode';
  /** The object's type in the second tree, or in the first tree if it was removed. */
  readonly type: FileType;
}

/** The options of {@link diff} and {@link equal}. */
export interface DiffOptions {
  /** Whether to compare permission bits too. Default: false. */
  readonly modes?: boolean | undefined;
  /** Return false to skip a path and everything below it. Default: compare everything. */
  readonly filter?: ((path: string) => Awaitable<boolean>) | undefined;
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
  return (await new Comparison(a, b, options).all().next()).done === true;
}

/** Changes `a` to match `b`, given the differences that `diff(a, b)` returned. */
export async function applyDiff(
  a: Backend,
  b: Backend,
  differences: readonly Difference[],
): Promise<void> {
  const target = toFileSystem(a);
  const source = toFileSystem(b);
  for (const { path, change } of differences) {
    if (change === 'mode') await target.chmod(path, (await source.stat(path)).mode);
    if ((change === 'removed' || change === 'type') && (await exists(target, path)))
      await target.remove(path, { recursive: true });
    if (change !== 'mode' && change !== 'removed')
      await copy(source, target, { fromPath: path, toPath: path });
  }
}

class Comparison {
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
    const [inA, inB] = await withPathInErrors(directory, () =>
      Promise.all([this.#entries(this.#a, a), this.#entries(this.#b, b)]),
    );
    const names = [...new Set([...inA.keys(), ...inB.keys()])].sort();
    for (const [at, length] of piecesOf(names.length, BATCH)) {
      const pairs = names.slice(at, at + length).map((name) => ({
        path: joinPath(directory, name),
        first: inA.get(name),
        second: inB.get(name),
      }));
      const changes = await Promise.all(
        pairs.map(({ path, first, second }) =>
          withPathInErrors(path, () => this.#changeOf(path, first, second)),
        ),
      );
      for (const [index, { path, first, second }] of pairs.entries()) {
        const change = changes[index];
        if (change === 'left out') continue;
        if (change) yield { path, change, type: (second ?? first ?? b).type };
        if (first?.type === 'directory' && second?.type === 'directory')
          yield* this.#directories(path, first, second);
      }
    }
  }

  async #changeOf(
    path: string,
    a: Attributes | undefined,
    b: Attributes | undefined,
  ): Promise<Difference['change'] | 'left out' | undefined> {
    if ((await this.options.filter?.(path)) === false) return 'left out';
    if (!a || !b) return a ? 'removed' : 'added';
    if (a.type !== b.type) return 'type';
    if (!(await this.#haveSameContent(a, b))) return 'content';
    return this.options.modes && a.mode !== b.mode && a.type !== 'symlink' ? 'mode' : undefined;
  }

  async #haveSameContent(a: Attributes, b: Attributes): Promise<boolean> {
    const caller = this.#caller;
    if (a.type === 'symlink')
      return (await this.#a.readLink(a, caller)) === (await this.#b.readLink(b, caller));
    if (a.type !== 'file')
      return a.device.major === b.device.major && a.device.minor === b.device.minor;
    if (a.size !== b.size) return false;
    const first = uninitializedBytes(Math.min(MIB, a.size));
    const second = uninitializedBytes(Math.min(MIB, a.size));
    for (const [offset] of piecesOf(a.size, MIB)) {
      const [inA, inB] = await Promise.all([
        readFromVolume(this.#a, a, offset, first, caller),
        readFromVolume(this.#b, b, offset, second, caller),
      ]);
      if (Buffer.compare(first.subarray(0, inA), second.subarray(0, inB)) !== 0) return false;
    }
    return true;
  }

  async #entries(volume: Volume, directory: Attributes): Promise<Map<string, Attributes>> {
    const entries = new Map<string, Attributes>();
    for await (const { name, attributes } of entriesOf(volume, directory, this.#caller))
      entries.set(name, attributes);
    return entries;
  }
}
