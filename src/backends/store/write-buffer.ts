import { MIB } from '../../support/bytes.js';
import { coalesce } from '../../support/coalesce.js';
import type { Awaitable } from '../../support/task.js';
import { LossCounts } from '../../vfs/losses.js';
import type { Chunks } from './chunks.js';
import { commitWrites, withWrites } from './commit-writes.js';
import { DirtyFile } from './dirty-file.js';
import type { Inode } from './inode.js';
import { Slabs } from './slabs.js';
import type { Store } from './store.js';

/**
 * Buffered writes are committed `delayMs` after the first write, or when they reach `bytes`. The
 * limits depend on where the chunks are kept.
 */
const IN_DATABASE_LIMITS = { delayMs: 200, bytes: 4 * MIB };
const EXTERNAL_LIMITS = { delayMs: 1000, bytes: 16 * MIB };

/**
 * Buffers unstable writes, and commits them in groups. The writes form two layers over the
 * database: the group that is being committed, and the newer group that is still being gathered.
 */
export class WriteBuffer {
  /**
   * How many times buffered writes have been lost. NFS clients keep their data until a COMMIT
   * succeeds, and resend it when they learn of a loss.
   */
  readonly losses = new LossCounts();
  /** The number of reads in progress. While there are any, slabs must not return to the pool. */
  readers = 0;
  #slabs = new Slabs();
  #gathering = new Map<bigint, DirtyFile>();
  #committing = new Map<bigint, DirtyFile>();
  #gatheredBytes = 0;
  #timer: NodeJS.Timeout | undefined;
  /** The error that lost each file's writes. It is kept until `commit` has reported it. */
  readonly #failures = new Map<bigint, unknown>();

  readonly flush = coalesce(async () => {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#committing = this.#gathering;
    this.#gathering = new Map();
    this.#gatheredBytes = 0;
    const slabs = this.#slabs;
    this.#slabs = new Slabs();
    try {
      const failures =
        this.#committing.size > 0
          ? await commitWrites(this.store, this.chunks, this.#committing)
          : [];
      for (const [id, error] of failures) {
        this.losses.add(id);
        this.#failures.set(id, error);
      }
      if (this.readers === 0) slabs.release();
    } catch (error) {
      for (const id of this.#committing.keys()) this.losses.add(id);
      throw error;
    } finally {
      this.#committing = new Map();
    }
  });

  constructor(
    private readonly store: Store,
    private readonly chunks: Chunks,
  ) {}

  /**
   * Returns a file's uncommitted writes, older layer first. Call this before reading the database,
   * or a commit in between could make the read miss them in both places.
   */
  layersOf(id: bigint): DirtyFile[] {
    const older = this.#committing.get(id);
    const newer = this.#gathering.get(id);
    if (older) return newer ? [older, newer] : [older];
    return newer ? [newer] : [];
  }

  /**
   * The uncommitted writes of all files. Get these before reading inodes from the database, when
   * their ids are not known in advance.
   */
  get allLayers(): readonly ReadonlyMap<bigint, DirtyFile>[] {
    return [this.#committing, this.#gathering];
  }

  /**
   * Returns the inode with the size and times that its uncommitted writes give it.
   * @param earlier The value of `allLayers` from before the inode was read.
   */
  withBufferedWrites(inode: Inode, earlier: readonly ReadonlyMap<bigint, DirtyFile>[]): Inode {
    if (inode.type !== 'file') return inode;
    const isUpToDate = earlier.includes(this.#gathering);
    const layers = isUpToDate ? earlier : [...earlier, ...this.allLayers];
    for (const layer of layers) {
      const file = layer.size > 0 ? layer.get(inode.id) : undefined;
      if (file) inode = withWrites(inode, file);
    }
    return inode;
  }

  /** Buffers a write. Returns a promise if the buffer is full and the writer must wait. */
  write({ id, ctime }: Inode, offset: number, data: Uint8Array): Awaitable<void> {
    const { delayMs, bytes } = this.chunks.content ? EXTERNAL_LIMITS : IN_DATABASE_LIMITS;
    const file = this.#gathering.get(id) ?? new DirtyFile(this.store.chunkBytes, this.#slabs);
    this.#gathering.set(id, file);
    file.write(offset, data, ctime);
    this.#gatheredBytes += data.length + 256;
    this.#timer ??= setTimeout(() => void this.flush().catch(() => undefined), delayMs);
    return this.#gatheredBytes >= bytes ? this.flush() : undefined;
  }

  /** Commits a file's writes. If they were lost, throws the error that lost them. */
  async commit(id: bigint): Promise<void> {
    if (this.layersOf(id).length > 0) await this.flush();
    const failure = this.#failures.get(id);
    if (this.#failures.delete(id)) throw failure;
  }
}
