import { posix } from 'node:path';
import { eachConcurrently } from '../support/concurrency.js';
import { codeOf } from '../support/errors.js';
import { toFileSystem, type Backend } from '../vfs/adapter/index.js';
import { FsError, naming } from '../vfs/error.js';
import type { FileSystem } from '../vfs/file-system.js';
import { joinPath, normalizePath } from '../vfs/paths.js';
import { servingUser } from '../vfs/serving-user.js';
import type { Attributes, Place } from '../vfs/volume.js';
import { ObjectCopier } from './copy-object.js';
import { walk, type WalkEntry } from './walk.js';

const MAX_DRAFT_TRIES = 3;

/** What has been copied so far. */
export interface CopyProgress {
  /** Anything but directories. */
  readonly files: number;
  readonly bytes: number;
}

/** For `copy`. */
export interface CopyOptions {
  /** What to copy. Default: `/`. */
  readonly fromPath?: string | undefined;
  /** What it becomes. Default: `/`. */
  readonly toPath?: string | undefined;
  /** How many objects to copy at once. Default: 16. */
  readonly concurrency?: number | undefined;
  /** False for an entry that is to be left out, with all that it holds. Default: copy all. */
  readonly filter?: ((entry: WalkEntry) => boolean) | undefined;
  /** Hears of the totals as they grow. */
  readonly onProgress?: ((progress: CopyProgress) => void) | undefined;
  /** Hears of each object that fails, and the copy goes on. Default: stop, and throw. */
  readonly onError?: ((error: unknown, path: string) => void) | undefined;
  /** Stops the copy, which leaves no half-written file. */
  readonly signal?: AbortSignal | undefined;
}

/**
 * Merges a tree into another back end, with its modes, times, links and holes, and as root its
 * owners. It replaces files of the same name, and deletes nothing.
 */
export async function copy(
  from: Backend,
  to: Backend,
  options: CopyOptions = {},
): Promise<CopyProgress> {
  const [source, target] = [toFileSystem(from), toFileSystem(to)];
  const [fromPath, toPath] = [
    normalizePath(options.fromPath ?? '/'),
    normalizePath(options.toPath ?? '/'),
  ];
  if (!target.volume.capabilities.writable) throw new FsError('EROFS', 'the target');
  if (source.volume === target.volume && joinPath(toPath, '').startsWith(joinPath(fromPath, ''))) {
    throw new FsError('EINVAL', `copying ${fromPath} into itself`);
  }
  await source.stat(fromPath);
  await target.mkdir(posix.dirname(toPath), { recursive: true });
  return new TreeCopy(source, target, toPath, options).run(fromPath);
}

/**
 * An NFS server that restarts in the middle of a call can make an object and then answer EEXIST.
 * A draft's name is random, so what has that name is our own, and is removed and made again.
 */
class RepeatingCopier extends ObjectCopier {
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
  /** By path in the source: its twin in the target, or undefined if that could not be made. */
  readonly #directories = new Map<string, Promise<Attributes | undefined>>();
  readonly #unfinished: [WalkEntry, Attributes][] = [];
  /** By id in the source: the first copy of a file with several names. */
  readonly #linked = new Map<bigint, Promise<Attributes | undefined>>();

  constructor(
    private readonly source: FileSystem,
    private readonly target: FileSystem,
    private readonly toPath: string,
    private readonly options: CopyOptions,
  ) {
    this.#copier = new RepeatingCopier(source.volume, target.volume, {
      keepsOwners: servingUser().uid === 0,
      onBytes: (bytes) => this.#count(0, bytes),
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
      const copied = this.#guarded(entry, () => this.#copy(entry));
      if (entry.attributes.type === 'directory') this.#directories.set(entry.path, copied);
      await copied;
    });
    // Last, and from the bottom up: a mode may lock a directory, and each new name moves its times.
    for (const [entry, node] of this.#unfinished.reverse())
      await this.#guarded(entry, () => this.#copier.finish(entry.attributes, node));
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
      this.#count(1, 0);
      return node;
    }
    return this.#noteDirectory(entry, await this.#ensureDirectory(attributes, place));
  }

  /** A copy merges, so the directory only has to be there, whoever made it. */
  async #ensureDirectory(attributes: Attributes, place: Place): Promise<Attributes> {
    const { to, caller } = this.#copier;
    const lookUp = async (): Promise<Attributes | undefined> =>
      to.lookup(place.directory, place.name, caller);
    const node =
      (await lookUp()) ??
      (await this.#copier.create(attributes, place).catch(async (error: unknown) => {
        const present = codeOf(error) === 'EEXIST' && (await lookUp());
        if (!present) throw error;
        return present;
      }));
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
        async (draft) => (await to.link(first, draft, caller)).node,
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
    // The target's own top keeps its mode: what is copied into it must not lock it, or open it up.
    if (entry.depth > 0 || this.toPath !== '/') this.#unfinished.push([entry, node]);
    return node;
  }

  async #guarded<T>({ path }: WalkEntry, work: () => Promise<T>): Promise<T | undefined> {
    const { onError, signal } = this.options;
    try {
      return await naming(path, work);
    } catch (error) {
      if (!onError || signal?.aborted) throw error;
      onError(error, path);
      return undefined;
    }
  }

  #count(files: number, bytes: number): void {
    this.#progress.files += files;
    this.#progress.bytes += bytes;
    this.options.onProgress?.({ ...this.#progress });
  }
}
