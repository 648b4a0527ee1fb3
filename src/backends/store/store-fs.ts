import type { Task } from '../../support/task.js';
import { FsError } from '../../vfs/error.js';
import { FileSystem } from '../../vfs/file-system.js';
import { checkStore } from './check.js';
import type { Chunks } from './chunks.js';
import type { Edit } from './edit.js';
import { Restoration } from './restore.js';
import { WithSnapshots } from './snapshot-folder.js';
import { createSnapshot, deleteSnapshot, epochOf } from './snapshots.js';
import type { Store } from './store.js';
import { TreeVolume } from './tree-volume.js';
import { PRESENT } from './view.js';

/** A named, read-only state of a store. */
export interface Snapshot {
  readonly name: string;
  readonly created: Date;
}

/** A file system in a database, with snapshots. Other processes may have it open too. */
export class StoreFs extends FileSystem {
  readonly #store: Store;
  readonly #chunks: Chunks;

  /** @internal */
  constructor(store: Store, chunks: Chunks, snapshotEpoch: bigint | undefined) {
    super(new WithSnapshots(new TreeVolume(store, chunks, PRESENT), store, chunks, snapshotEpoch));
    this.#store = store;
    this.#chunks = chunks;
  }

  /** The oldest first. */
  async listSnapshots(): Promise<Snapshot[]> {
    const rows = await this.#store.db.rows<[string, bigint]>(
      'SELECT name, created FROM snapshots ORDER BY epoch',
    );
    return rows.map(([name, created]) => ({ name, created: new Date(Number(created)) }));
  }

  /** It holds all that is committed, and all that was written through this object. */
  createSnapshot(name: string): Promise<void> {
    return this.#alone((edit) => createSnapshot(edit, name));
  }

  /** Frees what only it held. */
  async deleteSnapshot(name: string): Promise<void> {
    await this.#alone((edit) => deleteSnapshot(edit, name));
    await this.#chunks.collect();
  }

  /** Makes a file, a folder or everything what it was, in one step. What is newer there is removed. */
  restoreSnapshot(name: string, path = '/'): Promise<void> {
    return this.#alone(function* (edit) {
      yield* new Restoration(edit, yield* epochOf(edit.sql, name)).run(path);
    });
  }

  /** Verifies links, counts and checksums, and gives a line for each fault. */
  check(): Promise<string[]> {
    return checkStore(this.#store, this.#chunks);
  }

  async #alone(work: (edit: Edit) => Task<void>): Promise<void> {
    if (!this.volume.capabilities.writable)
      throw new FsError('EROFS', 'a store that was opened at a snapshot');
    await this.volume.flush();
    await this.#store.edit(work, 'exclusive');
    await this.#store.db.sync();
  }
}
