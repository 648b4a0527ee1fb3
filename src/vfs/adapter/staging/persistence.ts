import { KeyedLock } from '../../../support/keyed-lock.js';
import type { StagingContext } from './context.js';
import type { FileRecord } from './records.js';
import type { StagedFile } from './staged-file.js';

/**
 * Writes dirty copies to the staging folder. A record in the journal names only bytes that are
 * already on the disk, so the folder shows a state that the file really had, wherever a crash falls.
 * Without write-back, nothing is written.
 */
export class Persistence {
  readonly #lock = new KeyedLock<StagedFile>();

  constructor(private readonly context: StagingContext) {}

  /** Makes the copy, as it is now, outlast a power cut. */
  async sync(file: StagedFile): Promise<void> {
    if (!this.context.isWriteBack) return;
    await this.#lock.hold([file], async () => {
      await this.#syncBytes(file);
      this.record(file);
    });
    await this.context.ledger.sync();
  }

  /**
   * Makes a change of the path or the attributes outlast this process, and then applies it. Returns
   * false if the copy has been uploaded meanwhile.
   */
  change(
    file: StagedFile,
    changes: () => Partial<FileRecord>,
    { withContents }: { withContents: boolean },
  ): Promise<boolean> {
    return this.#lock.hold([file], async () => {
      if (withContents || !file.durable) await this.#syncBytes(file);
      if (file.state !== 'dirty') return false;
      const { origin = file.origin, pending = file.pending, path = file.path } = changes();
      this.record(file, { origin, pending, path, verifier: undefined });
      Object.assign(file, { origin, pending, verifier: undefined });
      if (path !== file.path) this.context.copies.move(file, path);
      return true;
    });
  }

  /**
   * Runs a truncation once its outcome is durable. Otherwise a crash could leave a record of bytes
   * that have been cut off. No write may run meanwhile.
   */
  async truncating(file: StagedFile, size: number, truncate: () => void): Promise<void> {
    await this.#lock.hold([file], async () => {
      await this.#syncBytes(file);
      const layout = file.layoutCutAt(size);
      this.record(file, { layout });
      try {
        await this.context.ledger.sync();
      } catch (error) {
        if (file.durable) this.#note(file);
        throw error;
      }
      truncate();
      file.durable = layout;
    });
  }

  /** Appends the copy's record, with the layout that is known to be durable. */
  record(file: StagedFile, changes: Partial<FileRecord> = {}): void {
    if (file.state !== 'dirty' || !file.durable) return;
    const record = { ...file.recordWith(file.durable), ...changes };
    this.context.ledger.change({ ...record, kind: 'file' });
  }

  #note(file: StagedFile): void {
    if (file.durable) this.context.ledger.note({ ...file.recordWith(file.durable), kind: 'file' });
  }

  async #syncBytes(file: StagedFile): Promise<void> {
    if (file.state !== 'dirty') return;
    const { layout } = file;
    try {
      await file.bytes.sync();
    } catch (error) {
      // After a failed fsync the kernel may drop the pages, so clients must send them again.
      this.context.countLoss(file);
      throw error;
    }
    if (isDirty(file)) file.durable = layout;
  }
}

/** A function, so that the compiler does not take the state for unchanged across an `await`. */
export function isDirty(file: StagedFile): boolean {
  return file.state === 'dirty';
}
