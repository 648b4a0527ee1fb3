import { posix } from 'node:path';
import { eachConcurrently } from '../support/concurrency.js';
import { codeOf } from '../support/errors.js';
import { toFileSystem, type Backend } from '../vfs/adapter/index.js';
import { asOperation, withPathAndOperation } from '../vfs/adapter/unsupported.js';
import type { Attributes } from '../vfs/attributes.js';
import { FsError } from '../vfs/error.js';
import type { FileSystem } from '../vfs/file-system.js';
import { joinPath, normalizePath } from '../vfs/paths.js';
import { servingUser } from '../vfs/serving-user.js';
import type { Place } from '../vfs/volume.js';
import { ObjectCopier } from './copy-object.js';
import { walk, type WalkEntry } from './walk.js';

const MAX_DRAFT_TRIES = 3;

/** The totals of a {@link copy}. */
export interface CopyProgress {
  /** The number of objects copied, not counting directories. */
  readonly files: number;
  /** The number of bytes of file contents copied. */
  readonly bytes: number;
}

/** The options of {@link copy}. */
export interface CopyOptions {
  /** The path of the file or directory to copy from the source. Default: `/`. */
  readonly fromPath?: string | undefined;
  /** The path that the copy has in the target. Missing parents are created. Default: `/`. */
  readonly toPath?: string | undefined;
  /** How many objects to copy at once. Default: 16. */
  readonly concurrency?: number | undefined;
  /** Return false to skip an entry and everything below it. Default: copy everything. */
  readonly filter?: ((entry: WalkEntry) => boolean) | undefined;
  /** Called with the totals so far, each time they grow. Default: none. */
  readonly onProgress?: ((progress: CopyProgress) => void) | undefined;
  /**
   * Called for each object that cannot be copied, after which the copy continues. Default: stop at
   * the first error, and reject with it.
   */
  readonly onError?: ((error: unknown, path: string) => void) | undefined;
  /** Aborts the copy. No half-written file is left behind. Default: none. */
  readonly signal?: AbortSignal | undefined;
}

/**
 * Copies a file or a directory tree from one back end to another, and returns the totals.
 *
 * It preserves modes, times, links and sparse holes. Run as root, it also preserves owners.
 * Directories are merged with those in the target: a file with the same name is replaced, and
 * nothing else is deleted.
 */
export async function copy(
  from: Backend,
  to: Backend,
  options: CopyOptions = {},
): Promise<CopyProgress> {
  const source = toFileSystem(from);
  const target = toFileSystem(to);
  const fromPath = normalizePath(options.fromPath ?? '/');
  const toPath = normalizePath(options.toPath ?? '/');
  if (!target.volume.capabilities.writable) throw new FsError('EROFS', 'the target');
  if (source.volume === target.volume && joinPath(toPath, '').startsWith(joinPath(fromPath, ''))) {
    throw new FsError('EINVAL', `copying ${fromPath} into itself`);
  }
  await source.stat(fromPath);
  await target.mkdir(posix.dirname(toPath), { recursive: true });
  return new TreeCopy(source, target, toPath, options).run(fromPath);
}

/**
 * Retries when a temporary file cannot be created because it exists. An NFS server that restarts in
 * the middle of a call can create an object and then answer the retransmission with EEXIST.
 * Temporary names are random, so the object must be our own, and it is safe to remove it and try
 * again.
 */
class RetryingCopier extends ObjectCopier {
  override publish(place: Place, make: (draft: Place) => Promise<Attributes>): Promise<Attributes> {
    return super.publish(place, async (draft) => {
      for (let tries = 1; ; tries++) {
        try {
          return await make(draft);
        } catch (error) {
          if (codeOf(error) !== 'EEXIST' || draft === place) throw error;
          await this.#discard(draft);
          if (tries === MAX_DRAFT_TRIES) throw error;
        }
      }
    });
  }

  async #discard(draft: Place): Promise<void> {
    try {
      await this.to.remove(draft, false, this.caller);
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') throw error;
    }
  }
}

class TreeCopy {
  readonly #progress = { files: 0, bytes: 0 };
  readonly #copier: ObjectCopier;
  /** The target directory for each source path, or undefined if it could not be created. */
  readonly #directories = new Map<string, Promise<Attributes | undefined>>();
  /** The directories whose owner, mode and times are still to be set. */
  readonly #unfinished: [WalkEntry, Attributes][] = [];
  /** The first copy of each hard-linked file, by its id in the source. */
  readonly #linked = new Map<bigint, Promise<Attributes | undefined>>();

  constructor(
    private readonly source: FileSystem,
    private readonly target: FileSystem,
    private readonly toPath: string,
    private readonly options: CopyOptions,
  ) {
    this.#copier = new RetryingCopier(source.volume, target.volume, {
      keepsOwners: servingUser().uid === 0,
      onBytes: (bytes) => this.#addProgress(0, bytes),
      signal: options.signal,
    });
  }

  async run(fromPath: string): Promise<CopyProgress> {
    const { concurrency = 16, filter, onError, signal } = this.options;
    const entries = walk(this.source, fromPath, {
      sorted: false,
      concurrency: 4,
      onError,
      prune: filter && ((entry) => !filter(entry)),
    });
    await eachConcurrently(entries, Math.max(1, concurrency), async (entry) => {
      signal?.throwIfAborted();
      const copied = this.#reportingErrors(entry, () => this.#copy(entry));
      if (entry.attributes.type === 'directory') this.#directories.set(entry.path, copied);
      await copied;
    });
    // Set the attributes of directories last, and from the bottom up. A directory's mode may forbid
    // adding entries, and each new entry would change its times.
    for (const [entry, node] of this.#unfinished.reverse())
      await this.#reportingErrors(entry, () => this.#copier.finish(entry.attributes, node));
    return this.#progress;
  }

  async #copy(entry: WalkEntry): Promise<Attributes | undefined> {
    const { path, depth, attributes } = entry;
    const isDirectory = attributes.type === 'directory';
    if (depth === 0 && this.toPath === '/') {
      if (!isDirectory) throw new FsError('EISDIR');
      return this.#noteDirectory(entry, await this.target.stat('/'));
    }
    const directory = await (depth === 0
      ? this.target.stat(`${posix.dirname(this.toPath)}/.`)
      : this.#directories.get(posix.dirname(path)));
    if (!directory) return undefined;
    const place = { directory, name: posix.basename(depth === 0 ? this.toPath : path) };
    if (!isDirectory) {
      const node = await this.#copyLeaf(attributes, place);
      this.#addProgress(1, 0);
      return node;
    }
    return this.#noteDirectory(entry, await this.#ensureDirectory(attributes, place));
  }

  /**
   * Creates a directory unless it exists. It does not matter who created it, since a copy merges.
   */
  async #ensureDirectory(attributes: Attributes, place: Place): Promise<Attributes> {
    const { to, caller } = this.#copier;
    const lookUp = async (): Promise<Attributes | undefined> =>
      to.lookup(place.directory, place.name, caller);
    let node = await lookUp();
    try {
      node ??= await this.#copier.create(attributes, place);
    } catch (error) {
      if (codeOf(error) !== 'EEXIST') throw error;
      node = await lookUp();
      if (!node) throw error;
    }
    if (node.type !== 'directory') throw new FsError('ENOTDIR');
    return node;
  }

  async #copyLeaf(attributes: Attributes, place: Place): Promise<Attributes> {
    const { to, caller } = this.#copier;
    const isLinked = attributes.links > 1 && to.capabilities.hardLinks;
    const earlier = isLinked ? this.#linked.get(attributes.id) : undefined;
    const first = earlier && (await earlier);
    if (first)
      return this.#copier.publish(
        place,
        async (draft) => (await asOperation('link', () => to.link(first, draft, caller))).node,
      );
    const copied = this.#copier.replace(attributes, place);
    if (isLinked)
      this.#linked.set(
        attributes.id,
        copied.catch(() => undefined),
      );
    return copied;
  }

  #noteDirectory(entry: WalkEntry, node: Attributes): Attributes {
    // The target's root keeps its own attributes. Copying into it must not make it more or less
    // accessible.
    if (entry.depth > 0 || this.toPath !== '/') this.#unfinished.push([entry, node]);
    return node;
  }

  async #reportingErrors<T>({ path }: WalkEntry, work: () => Promise<T>): Promise<T | undefined> {
    const { onError, signal } = this.options;
    try {
      return await withPathAndOperation(path, work);
    } catch (error) {
      if (!onError || signal?.aborted) throw error;
      onError(error, path);
      return undefined;
    }
  }

  #addProgress(files: number, bytes: number): void {
    this.#progress.files += files;
    this.#progress.bytes += bytes;
    this.options.onProgress?.({ ...this.#progress });
  }
}
