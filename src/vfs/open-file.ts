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
  #unsynced = false;
  #lossesBefore = 0;

  /** @internal */
  constructor(volume: Volume, node: NodeRef, writable: boolean, caller: Caller) {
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

  async write(data: Uint8Array, offset: number): Promise<void> {
    this.#willChange();
    await writeToVolume(this.#volume, this.#node, checked(offset), data, this.#caller);
  }

  async truncate(size: number): Promise<void> {
    this.#willChange();
    await this.#volume.setAttributes(this.#node, { size: checked(size) }, this.#caller);
  }

  /** Makes the writes so far last, or fails if the back end may have lost one. */
  async sync(): Promise<void> {
    if (!this.#unsynced) return;
    this.#unsynced = false;
    await this.#volume.sync(this.#node, 'all', this.#caller);
    if (this.#volume.losses !== this.#lossesBefore) throw new FsError('EIO', 'a write was lost');
  }

  /** Syncs. Nothing else is held open. */
  close(): Promise<void> {
    return this.sync();
  }

  #willChange(): void {
    if (!this.#writable) throw new FsError('EACCES', 'the file was opened only for reading');
    if (!this.#unsynced) this.#lossesBefore = this.#volume.losses;
    this.#unsynced = true;
  }
}

function checked(position: number): number {
  if (Number.isSafeInteger(position) && position >= 0) return position;
  throw new FsError('EINVAL', `the position ${position}`);
}
