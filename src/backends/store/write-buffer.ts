import { MIB } from '../../support/bytes.js';
import { coalesce } from '../../support/coalesce.js';
import type { Awaitable } from '../../support/task.js';
import type { Chunks } from './chunks.js';
import { commitWrites, withWrites } from './commit-writes.js';
import { DirtyFile } from './dirty-file.js';
import type { Inode } from './inode.js';
import { Slabs } from './slabs.js';
import type { Store } from './store.js';

/** Writes are committed this long after the first, or when they reach this size. */
const INSIDE = { delayMs: 200, bytes: 4 * MIB };
const ELSEWHERE = { delayMs: 1000, bytes: 16 * MIB };

/** Gathers unstable writes, and commits them in groups. */
export class WriteBuffer {
  /** How often a group was lost. Clients hold their data until COMMIT, and then send it again. */
  losses = 0;
  /** How many reads are under way. Their layers must stay whole. */
  readers = 0;
  #slabs = new Slabs();
  #gathering = new Map<bigint, DirtyFile>();
  #committing = new Map<bigint, DirtyFile>();
  #gatheredBytes = 0;
  #timer: NodeJS.Timeout | undefined;
  /** Why a file's writes were lost, until a sync has said so. */
  readonly #failures = new Map<bigint, unknown>();

  readonly flush = coalesce(async () => {
    clearTimeout(this.#timer);
    [this.#committing, this.#gathering, this.#gatheredBytes, this.#timer] = [
      this.#gathering,
      new Map<bigint, DirtyFile>(),
      0,
      undefined,
    ];
    const slabs = this.#slabs;
    this.#slabs = new Slabs();
    try {
      const failures =
        this.#committing.size > 0
          ? await commitWrites(this.store, this.chunks, this.#committing)
          : [];
      for (const [id, error] of failures) {
        this.losses++;
        this.#failures.set(id, error);
      }
      if (this.readers === 0) slabs.release();
    } catch (error) {
      this.losses++;
      throw error;
    } finally {
      this.#committing = new Map();
    }
  });

  constructor(
    private readonly store: Store,
    private readonly chunks: Chunks,
  ) {}

  /** A file's uncommitted writes, the older first. Take them before reading the database. */
  layersOf(id: bigint): DirtyFile[] {
    const [older, newer] = [this.#committing.get(id), this.#gathering.get(id)];
    return older ? (newer ? [older, newer] : [older]) : newer ? [newer] : [];
  }

  /** Every file that has some. Take them before reading inodes whose ids are not yet known. */
  get allLayers(): readonly ReadonlyMap<bigint, DirtyFile>[] {
    return [this.#committing, this.#gathering];
  }

  /** An inode with its uncommitted writes, given the layers from before it was read. */
  shown(inode: Inode, earlier: readonly ReadonlyMap<bigint, DirtyFile>[]): Inode {
    if (inode.type !== 'file') return inode;
    for (const layer of earlier.includes(this.#gathering)
      ? earlier
      : [...earlier, ...this.allLayers]) {
      const file = layer.size > 0 ? layer.get(inode.id) : undefined;
      if (file) inode = withWrites(inode, file);
    }
    return inode;
  }

  /** Gives a promise if the writer must wait for room. */
  write({ id, ctime }: Inode, offset: number, data: Uint8Array): Awaitable<void> {
    const { delayMs, bytes } = this.chunks.content ? ELSEWHERE : INSIDE;
    const file = this.#gathering.get(id) ?? new DirtyFile(this.store.chunkBytes, this.#slabs);
    this.#gathering.set(id, file);
    file.write(offset, data, ctime);
    this.#gatheredBytes += data.length + 256;
    this.#timer ??= setTimeout(() => void this.flush().catch(() => undefined), delayMs);
    return this.#gatheredBytes >= bytes ? this.flush() : undefined;
  }

  /** Commits a file's writes, or throws why they were lost. */
  async commit(id: bigint): Promise<void> {
    if (this.layersOf(id).length > 0) await this.flush();
    const failure = this.#failures.get(id);
    if (this.#failures.delete(id)) throw failure;
  }
}
