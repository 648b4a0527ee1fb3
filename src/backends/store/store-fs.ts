import type { Task } from '../../support/task.js';
import { FsError } from '../../vfs/error.js';
import { FileSystem } from '../../vfs/file-system.js';
import { checkStore } from './check.js';
import type { Chunks } from './chunks.js';
import type { Edit } from './edit.js';
import { SnapshotRestorer } from './restore.js';
import { SnapshotFolderVolume } from './snapshot-folder.js';
import { createSnapshot, deleteSnapshot, epochOf } from './snapshots.js';
import type { Store } from './store.js';
import { TreeVolume } from './tree-volume.js';
import { PRESENT } from './view.js';

/** A named, read-only copy of a store's files as they were at one moment. */
export interface Snapshot {
  /** The snapshot's name, which is also the name of its folder in `/.snapshots`. */
  readonly name: string;
  /** When the snapshot was taken. */
  readonly created: Date;
}

/**
 * A file system that is stored in a database and supports snapshots. `sqliteFs` and `postgresFs`
 * return it. Other processes may have the same store open.
 */
export class StoreFs extends FileSystem {
  readonly #store: Store;
  readonly #chunks: Chunks;

  /** @internal */
  constructor(store: Store, chunks: Chunks, snapshotEpoch: bigint | undefined) {
    super(
      new SnapshotFolderVolume(
        new TreeVolume(store, chunks, PRESENT),
        store,
        chunks,
        snapshotEpoch,
      ),
    );
    this.#store = store;
    this.#chunks = chunks;
  }

  /** Lists the snapshots, oldest first. */
  async listSnapshots(): Promise<Snapshot[]> {
    const rows = await this.#store.db.rows<[string, bigint]>(
      'SELECT name, created FROM snapshots ORDER BY epoch',
    );
    return rows.map(([name, created]) => ({ name, created: new Date(Number(created)) }));
  }

  /**
   * Takes a snapshot. The snapshot includes everything that any process has committed, and
   * everything that has been written through this object.
   */
  createSnapshot(name: string): Promise<void> {
    return this.#editExclusively((edit) => createSnapshot(edit, name));
  }

  /** Deletes a snapshot, and frees the data that no other snapshot or present file uses. */
  async deleteSnapshot(name: string): Promise<void> {
    await this.#editExclusively((edit) => deleteSnapshot(edit, name));
    await this.#chunks.collect();
  }

  /**
   * Restores a file or folder from a snapshot, in one transaction. Anything that was added below
   * `path` since the snapshot is removed.
   * @param name The snapshot's name.
   * @param path The file or folder to restore. Default: `/`, the whole store.
   */
  restoreSnapshot(name: string, path = '/'): Promise<void> {
    return this.#editExclusively(function* (edit) {
      yield* new SnapshotRestorer(edit, yield* epochOf(edit.sql, name)).run(path);
    });
  }

  /**
   * Verifies the store's links, counts and checksums. Returns one message for each fault, so an
   * empty list means that the store is sound.
   */
  check(): Promise<string[]> {
    return checkStore(this.#store, this.#chunks);
  }

  async #editExclusively(work: (edit: Edit) => Task<void>): Promise<void> {
    if (!this.volume.capabilities.writable)
      throw new FsError('EROFS', 'a store that was opened at a snapshot');
    await this.volume.flush();
    await this.#store.edit(work, 'exclusive');
    await this.#store.db.sync();
  }
}
