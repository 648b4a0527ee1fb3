import type { Awaitable } from '../support/task.js';
import { FsError } from './error.js';
import { readFromVolume, trustWithBuffers, writeToVolume } from './lending.js';
import type { PathFile } from './path-backend.js';
import type { Attributes, Caller, NodeRef, Volume } from './volume.js';

/** A file of a `FileSystem`. It stays the same file if its path changes. */
export class OpenFile implements PathFile {
  readonly #volume: Volume;
  readonly #node: NodeRef;
  readonly #writable: boolean;
  readonly #caller: Caller;
  readonly #checksLosses: boolean;
  readonly #changing = new Set<Promise<unknown>>();
  /** Counts of writes and truncations: those begun, and those that a finished sync has covered. */
  #changes = 0;
  #syncedChanges = 0;
  /** The volume's count of losses before the first change that is not yet synced. */
  #lossesBefore = 0;

  /**
   * @param checksLosses False where the volume's losses reach the writer by another way.
   * @internal
   */
  constructor(
    volume: Volume,
    node: NodeRef,
    writable: boolean,
    caller: Caller,
    checksLosses = true,
  ) {
    this.#checksLosses = checksLosses;
    this.#volume = volume;
    this.#node = node;
    this.#writable = writable;
    this.#caller = caller;
    trustWithBuffers(this);
  }

  async stat(): Promise<Attributes> {
    return this.#volume.attributes(this.#node, this.#caller);
  }

  /** Fills `into`, as far as the file goes, and tells how many bytes that was. */
  async read(into: Uint8Array, offset: number): Promise<number> {
    return readFromVolume(this.#volume, this.#node, checked(offset), into, this.#caller);
  }

  write(data: Uint8Array, offset: number): Promise<void> {
    return this.#change(() =>
      writeToVolume(this.#volume, this.#node, checked(offset), data, this.#caller),
    );
  }

  truncate(size: number): Promise<void> {
    return this.#change(() =>
      this.#volume.setAttributes(this.#node, { size: checked(size) }, this.#caller),
    );
  }

  /**
   * Makes the writes so far last, including those still in flight. If the back end may have lost
   * one, this and every later sync fail: open the file again, and repeat the writes.
   */
  async sync(): Promise<void> {
    const covered = this.#changes;
    if (covered === this.#syncedChanges) return;
    const lossesBefore = this.#lossesBefore;
    await Promise.allSettled(this.#changing);
    await this.#volume.sync(this.#node, 'all', this.#caller);
    if (this.#checksLosses && this.#volume.losses !== lossesBefore)
      throw new FsError('EIO', 'a write was lost');
    this.#syncedChanges = Math.max(this.#syncedChanges, covered);
  }

  /** Syncs. Nothing else is held open. */
  close(): Promise<void> {
    return this.sync();
  }

  async #change(act: () => Awaitable<unknown>): Promise<void> {
    if (!this.#writable) throw new FsError('EACCES', 'the file was opened only for reading');
    if (this.#changes === this.#syncedChanges) this.#lossesBefore = this.#volume.losses;
    this.#changes++;
    const change = Promise.resolve(act());
    this.#changing.add(change);
    try {
      await change;
    } finally {
      this.#changing.delete(change);
    }
  }
}

function checked(position: number): number {
  if (Number.isSafeInteger(position) && position >= 0) return position;
  throw new FsError('EINVAL', `the position ${position}`);
}
