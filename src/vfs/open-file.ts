import type { Awaitable } from '../support/task.js';
import type { Attributes, NodeRef } from './attributes.js';
import { FsError } from './error.js';
import { readFromVolume, trustWithBuffers, writeToVolume } from './lending.js';
import { lossesIn } from './losses.js';
import type { PathFile } from './path-backend.js';
import type { Caller, Volume } from './volume.js';

/**
 * An open file, as `FileSystem.open` returns it. It still refers to the same file after a rename.
 */
export class OpenFile implements PathFile {
  readonly #volume: Volume;
  readonly #node: NodeRef;
  readonly #writable: boolean;
  readonly #caller: Caller;
  readonly #checksLosses: boolean;
  readonly #changesInFlight = new Set<Promise<unknown>>();
  /** The number of writes and truncations that have been started. */
  #changes = 0;
  /** How many of those changes a completed sync has covered. */
  #syncedChanges = 0;
  /** The value of `losses` just before the oldest change that is not yet synced. */
  #lossesBefore = 0;

  /**
   * @param checksLosses Pass false if the writer learns of lost writes in some other way.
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

  /** @internal A counter that changes whenever writes to this file may have been lost. */
  get losses(): number {
    return lossesIn(this.#volume, this.#node);
  }

  /** Returns the current attributes of the file. */
  async stat(): Promise<Attributes> {
    return this.#volume.attributes(this.#node, this.#caller);
  }

  /**
   * Reads from a byte offset into `into`, and returns the number of bytes read. It fills the whole
   * buffer unless it reaches the end of the file.
   */
  async read(into: Uint8Array, offset: number): Promise<number> {
    return readFromVolume(this.#volume, this.#node, checkedPosition(offset), into, this.#caller);
  }

  /** Writes all of `data` at a byte offset. Call `sync` or `close` to make the write durable. */
  write(data: Uint8Array, offset: number): Promise<void> {
    return this.#change(() =>
      writeToVolume(this.#volume, this.#node, checkedPosition(offset), data, this.#caller),
    );
  }

  /** Sets the size in bytes, by cutting the file off or extending it with zeros. */
  truncate(size: number): Promise<void> {
    return this.#change(() =>
      this.#volume.setAttributes(this.#node, { size: checkedPosition(size) }, this.#caller),
    );
  }

  /**
   * Makes all earlier writes durable, including those still in progress. If the back end may have
   * lost a write, this and every later sync fail. In that case, open the file again and repeat the
   * writes.
   */
  async sync(): Promise<void> {
    const covered = this.#changes;
    if (covered === this.#syncedChanges) return;
    const lossesBefore = this.#lossesBefore;
    await Promise.allSettled(this.#changesInFlight);
    await this.#volume.sync(this.#node, 'all', this.#caller);
    if (this.#checksLosses && this.losses !== lossesBefore)
      throw new FsError('EIO', 'a write was lost');
    this.#syncedChanges = Math.max(this.#syncedChanges, covered);
  }

  /** Does the same as `sync`. An `OpenFile` holds no resources that need to be released. */
  close(): Promise<void> {
    return this.sync();
  }

  async #change(act: () => Awaitable<unknown>): Promise<void> {
    if (!this.#writable) throw new FsError('EACCES', 'the file was opened only for reading');
    if (this.#changes === this.#syncedChanges) this.#lossesBefore = this.losses;
    this.#changes++;
    const change = Promise.resolve(act());
    this.#changesInFlight.add(change);
    try {
      await change;
    } finally {
      this.#changesInFlight.delete(change);
    }
  }
}

function checkedPosition(position: number): number {
  if (Number.isSafeInteger(position) && position >= 0) return position;
  throw new FsError('EINVAL', `the position ${position}`);
}
