import { posix } from 'node:path';
import { eachConcurrently } from '../support/concurrency.js';
import { codeOf } from '../support/errors.js';
import type { Attributes } from '../vfs/attributes.js';
import { FsError } from '../vfs/error.js';
import type { FileSystem } from '../vfs/file-system.js';
import { joinPath, splitPath } from '../vfs/paths.js';
import { servingUser } from '../vfs/serving-user.js';
import type { Place } from '../vfs/volume.js';
import { Cancellation } from './cancellation.js';
import { ObjectCopier } from './copy-object.js';
import type { CopyOptions, CopyProgress } from './copy-options.js';
import { LeafCopier } from './leaf-copier.js';
import { withPath } from './named-errors.js';
import { exists } from './measure.js';
import { CopyIntoItself, isSameDirectory, OutputWatch } from './self-copy.js';
import { walk, type WalkEntry } from './walk.js';

/**
 * How many entries are listed before any of them is copied. The directories of a batch are made
 * before its files, so that a target inside the source is found before any file is written.
 */
const BATCH_ENTRIES = 100_000;

/** A directory of the source, and the one that it is copied to. */
interface DirectoryPair {
  readonly from: Attributes;
  readonly to: Attributes;
  /** Whether this copy made the directory, which then holds no old files. */
  readonly isNew: boolean;
}

/** One run of `copy`. */
export class TreeCopy {
  readonly #progress = { files: 0, bytes: 0 };
  readonly #cancellation: Cancellation;
  readonly #copier: ObjectCopier;
  readonly #leaves: LeafCopier;
  readonly #watch: OutputWatch;
  /** By path in the source. A pair is undefined if the directory could not be created. */
  readonly #directories = new Map<string, Promise<DirectoryPair | undefined>>();
  /** The directories whose owner, mode and times are still to be set. */
  readonly #unfinished: [WalkEntry, Attributes][] = [];
  /** The target's paths of the directories that this copy made, each after its parent. */
  readonly #made: string[] = [];
  #hasSkippedDirectory = false;

  constructor(
    private readonly source: FileSystem,
    private readonly target: FileSystem,
    private readonly fromPath: string,
    private readonly toPath: string,
    private readonly options: CopyOptions,
  ) {
    this.#cancellation = new Cancellation(options.signal);
    this.#copier = new ObjectCopier(source.volume, target.volume, {
      keepsOwners: servingUser().uid === 0,
      skipsEmulatedAttributes: true,
      onBytes: (bytes) => this.#addProgress(0, bytes),
      cancellation: this.#cancellation,
    });
    this.#leaves = new LeafCopier(this.#copier, this.#cancellation);
    this.#watch = new OutputWatch(source.volume, fromPath);
  }

  run(): Promise<CopyProgress> {
    return this.#cancellation.run(async () => {
      try {
        await this.#copyAll();
      } catch (error) {
        if (error instanceof CopyIntoItself) await this.#removeEmptyDirectories();
        throw error;
      }
      return this.#progress;
    });
  }

  async #copyAll(): Promise<void> {
    const { source, target, fromPath, toPath } = this;
    const top = { path: fromPath, depth: 0, attributes: await source.stat(fromPath) };
    const parent = await this.#makeParents();
    if (top.attributes.type === 'directory') {
      // The target's top must exist before the walk, which finds it if it is inside the source.
      const pair = await this.#reportingErrors(top, () => this.#makeTop(top, parent));
      if (!pair) return;
      this.#directories.set(fromPath, Promise.resolve(pair));
      await this.#copyBelow(pair.to);
    } else {
      await this.#reportingErrors(top, async () => {
        if (toPath === '/') throw new FsError('EISDIR');
        const directory = await source.stat(`${posix.dirname(fromPath)}/.`);
        const from = { directory, name: posix.basename(fromPath) };
        await this.#leaves.copy(from, { directory: parent, name: posix.basename(toPath) }, false);
        this.#addProgress(1, 0);
      });
    }
    // Set the attributes of directories last, and from the bottom up. A directory's mode may forbid
    // adding entries, and each new entry would change its times.
    for (const [entry, node] of this.#unfinished.sort(([a], [b]) => b.depth - a.depth))
      await this.#reportingErrors(entry, () => this.#copier.finish(entry.attributes, node));
    // The files have been synced. With write-back, this does the same for their names.
    if (target.volume.capabilities.buffersWrites)
      await target.volume.sync(parent, 'all', this.#copier.caller);
  }

  async #copyBelow(targetTop: Attributes): Promise<void> {
    const { filter, onError } = this.options;
    const entries = walk(this.source, this.fromPath, {
      sorted: false,
      concurrency: 4,
      onError:
        onError &&
        ((error, path) => {
          this.#hasSkippedDirectory = true;
          onError(error, path);
        }),
      prune: (entry) => {
        const isSkipped = filter !== undefined && !filter(entry);
        if (isSkipped && entry.attributes.type === 'directory') this.#hasSkippedDirectory = true;
        return isSkipped;
      },
    });
    for (let isFirst = true, isLast = false; !isLast; isFirst = false) {
      const directories: WalkEntry[] = [];
      const leaves: WalkEntry[] = [];
      while (!isLast && directories.length + leaves.length < BATCH_ENTRIES) {
        await this.#cancellation.check();
        const next = await this.#cancellation.race(entries.next());
        if (next.done) isLast = true;
        else if (next.value.attributes.type !== 'directory') leaves.push(next.value);
        else if (next.value.depth > 0) directories.push(next.value);
      }
      for (const { path, attributes } of directories) {
        if (
          await isSameDirectory([this.source.volume, attributes], [this.target.volume, targetTop])
        )
          throw new CopyIntoItself(this.fromPath, path);
      }
      if (isFirst && isLast && !this.#hasSkippedDirectory)
        this.#watch.knowAllDirectories(directories);
      await this.#copyBatch(directories, leaves);
    }
  }

  async #copyBatch(directories: WalkEntry[], leaves: WalkEntry[]): Promise<void> {
    const concurrency = Math.max(1, this.options.concurrency ?? 16);
    await eachConcurrently(directories, concurrency, (entry) => {
      const made = this.#reportingErrors(entry, async () => {
        const parent = await this.#directories.get(posix.dirname(entry.path));
        return parent && this.#ensureDirectory(entry, placeIn(parent.to, entry));
      });
      this.#directories.set(entry.path, made);
      return made;
    });
    await eachConcurrently(leaves, concurrency, (entry) =>
      this.#reportingErrors(entry, async () => {
        const parent = await this.#directories.get(posix.dirname(entry.path));
        if (!parent) return;
        await this.#leaves.copy(
          placeIn(parent.from, entry),
          placeIn(parent.to, entry),
          parent.isNew,
        );
        this.#addProgress(1, 0);
      }),
    );
  }

  /** Makes the missing directories above the target's top, and returns the last. */
  async #makeParents(): Promise<Attributes> {
    const parent = posix.dirname(this.toPath);
    let path = '/';
    for (const name of splitPath(parent)) {
      path = joinPath(path, name);
      if (!(await exists(this.target, path))) this.#made.push(path);
    }
    await this.target.mkdir(parent, { recursive: true });
    return this.target.stat(`${parent}/.`);
  }

  async #makeTop(top: WalkEntry, parent: Attributes): Promise<DirectoryPair> {
    // The target's root keeps its own attributes. Copying into it must not make it more or less
    // accessible.
    if (this.toPath === '/') return { from: top.attributes, to: parent, isNew: false };
    return this.#ensureDirectory(top, { directory: parent, name: posix.basename(this.toPath) });
  }

  /**
   * Creates a directory unless it exists. It does not matter who created it, since a copy merges.
   */
  async #ensureDirectory(entry: WalkEntry, place: Place): Promise<DirectoryPair> {
    const { to, caller } = this.#copier;
    const lookUp = async (): Promise<Attributes | undefined> =>
      to.lookup(place.directory, place.name, caller);
    let node = await lookUp();
    let isNew = false;
    if (!node) {
      const checkSource = entry.depth > 0 ? await this.#watch.beforeMaking(entry) : undefined;
      try {
        node = await this.#copier.create(entry.attributes, place);
        isNew = true;
        this.#made.push(posix.join(this.toPath, entry.path.slice(this.fromPath.length)));
      } catch (error) {
        if (codeOf(error) !== 'EEXIST') throw error;
        node = await lookUp();
        if (!node) throw error;
      }
      await checkSource?.();
    }
    if (node.type !== 'directory') throw new FsError('ENOTDIR');
    this.#unfinished.push([entry, node]);
    return { from: entry.attributes, to: node, isNew };
  }

  async #removeEmptyDirectories(): Promise<void> {
    for (const path of this.#made.reverse()) {
      await this.target.remove(path).catch(() => undefined);
      this.#cancellation.noteCleanUp();
    }
  }

  async #reportingErrors<T>({ path }: WalkEntry, work: () => Promise<T>): Promise<T | undefined> {
    const { onError, signal } = this.options;
    await this.#cancellation.check();
    try {
      return await work();
    } catch (error) {
      if (error instanceof CopyIntoItself || (signal?.aborted && error === signal.reason))
        throw error;
      const named = withPath(path, error);
      if (!onError || signal?.aborted) throw named;
      onError(named, path);
      return undefined;
    }
  }

  #addProgress(files: number, bytes: number): void {
    this.#progress.files += files;
    this.#progress.bytes += bytes;
    this.options.onProgress?.({ ...this.#progress });
  }
}

function placeIn(directory: Attributes, { path }: WalkEntry): Place {
  return { directory, name: posix.basename(path) };
}
