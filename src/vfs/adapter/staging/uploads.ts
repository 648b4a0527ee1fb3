import { MIB } from '../../../support/bytes.js';
import { monotonicMs, timerMs } from '../../../support/clock.js';
import { messageOf } from '../../../support/errors.js';
import { KeyedLock } from '../../../support/keyed-lock.js';
import { FsError } from '../../error.js';
import { Budget } from './budget.js';
import type { StagingContext } from './context.js';
import type { Downloads } from './downloads.js';
import { HUNG_MS, PATIENCE_MS, settlesWithin } from './patience.js';
import { isDirty, type Persistence } from './persistence.js';
import type { Snapshot } from './snapshot.js';
import type { StagedFile } from './staged-file.js';
import { Upload } from './upload.js';

const MAX_BACKGROUND_UPLOADS = 16;
const FIRST_RETRY_MS = 1000;
const LONGEST_RETRY_MS = 60_000;
/** A second upload of a large file is expensive, so each of these adds an `idleMs` to its wait. */
const BYTES_PER_IDLE_TIME = 512 * MIB;
const MOST_IDLE_TIMES = 5;

/** Decides when dirty copies are uploaded, and what becomes of a copy whose upload fails. */
export class Uploads {
  /** Held by an upload, and by a rename or a removal, which no upload may overtake. */
  readonly #lock = new KeyedLock<StagedFile>();
  readonly #running = new Map<StagedFile, { upload: Upload; startedAtMs: number }>();
  /** The uploads that wait for the lock. Each covers all the changes made before it starts. */
  readonly #queued = new Map<StagedFile, Promise<void>>();
  readonly #latest = new Map<StagedFile, Promise<void>>();
  /** How many calls are at work on each copy, which is not idle meanwhile. */
  readonly #busy = new Map<StagedFile, number>();
  readonly #inBackground = new Set<StagedFile>();
  readonly #background = new Budget(MAX_BACKGROUND_UPLOADS);
  #isStopped = false;

  constructor(
    private readonly context: StagingContext,
    private readonly downloads: Downloads,
    private readonly persistence: Persistence,
  ) {}

  snapshotOf(file: StagedFile): Snapshot | undefined {
    return this.#running.get(file)?.upload.snapshot;
  }

  /** The copies whose uploads have shown no progress for a long time. */
  get hungFiles(): StagedFile[] {
    return [...this.#running]
      .filter(([, { upload, startedAtMs }]) => {
        return monotonicMs() - (upload.snapshot?.progressAtMs ?? startedAtMs) >= HUNG_MS;
      })
      .map(([file]) => file);
  }

  get isAnyProgressing(): boolean {
    return this.#running.size > this.hungFiles.length;
  }

  /** Uploads the changes that a copy has now. If they were dropped instead, throws the reason. */
  now(file: StagedFile): Promise<void> {
    const queued = this.#queued.get(file);
    if (queued) return queued;
    const upload: Promise<void> = this.#lock.hold([file], () => {
      this.#queued.delete(file);
      return this.#run(file).finally(() => {
        if (this.#latest.get(file) === upload) this.#latest.delete(file);
      });
    });
    this.#queued.set(file, upload);
    this.#latest.set(file, upload);
    return upload;
  }

  /** The last of a copy's uploads that are running or waiting, if it has any. */
  latestOf(file: StagedFile): Promise<void> | undefined {
    return this.#latest.get(file);
  }

  /** A writer that waits for a slow sync sends nothing, but its file is not idle. */
  async keepingBusy(file: StagedFile, work: () => Promise<void>): Promise<void> {
    this.#busy.set(file, (this.#busy.get(file) ?? 0) + 1);
    try {
      await work();
    } finally {
      const others = (this.#busy.get(file) ?? 1) - 1;
      if (others > 0) this.#busy.set(file, others);
      else this.#busy.delete(file);
      if (isDirty(file) && !file.failure) this.whenIdle(file);
    }
  }

  /** Starts an upload that nobody waits for, as soon as few enough others run. */
  soon(file: StagedFile): void {
    if (this.#inBackground.has(file) || this.#isStopped) return;
    this.#inBackground.add(file);
    const { changes } = file;
    const upload = async (): Promise<void> => {
      this.#inBackground.delete(file);
      // A file that was changed while it waited is no longer idle, and has a new timer.
      if (!isDirty(file)) return;
      if (file.changes === changes && !this.#busy.has(file)) await this.now(file);
      else this.whenIdle(file);
    };
    // `#run` has dealt with any failure.
    this.#background.hold(1, PATIENCE_MS, upload).catch(() => undefined);
  }

  /** Starts the wait after which a dirty copy counts as finished. */
  whenIdle(file: StagedFile): void {
    const times = Math.min(1 + file.size / BYTES_PER_IDLE_TIME, MOST_IDLE_TIMES);
    const idleMs = Math.floor(times) * this.context.limits.idleMs;
    // The verifier ends with the upload, and a client may have to repeat its create after a restart.
    this.#after(file, file.verifier === undefined ? idleMs : Math.max(idleMs, PATIENCE_MS));
  }

  /**
   * Runs work while none of these copies is being uploaded.
   * @throws FsError EAGAIN with write-back, if an upload keeps the work from starting for long.
   */
  async excluding<T>(files: readonly StagedFile[], work: () => Promise<T>): Promise<T> {
    let isWanted = true;
    let start = (): void => undefined;
    const started = new Promise<void>((resolve) => {
      start = resolve;
    });
    const result = this.#lock.hold(files, async () => {
      start();
      if (!isWanted) throw new FsError('EAGAIN');
      return work();
    });
    if (
      this.context.isWriteBack &&
      files.length > 0 &&
      !(await settlesWithin(started, PATIENCE_MS))
    ) {
      isWanted = false;
      result.catch(() => undefined);
      throw new FsError('EAGAIN', 'a file is being uploaded');
    }
    return result;
  }

  /** Starts no more uploads. */
  stop(): void {
    this.#isStopped = true;
    for (const file of this.context.copies.dirtyByAge) clearTimeout(file.timer);
  }

  /** The timer keeps the process running, so that a program's last writes are uploaded. */
  #after(file: StagedFile, ms: number): void {
    clearTimeout(file.timer);
    if (!this.#isStopped) file.timer = setTimeout(() => this.soon(file), timerMs(ms));
  }

  async #run(file: StagedFile): Promise<void> {
    if (!isDirty(file)) {
      if (file.failure) throw file.failure.error;
      return;
    }
    if (this.#isStopped) throw new Error('the file system is closed');
    const upload = new Upload(this.context, this.downloads, this.persistence, file);
    this.#running.set(file, { upload, startedAtMs: monotonicMs() });
    try {
      await upload.run();
      file.failure = undefined;
      if (isDirty(file)) this.whenIdle(file);
      // After a power cut, an upload that is not recorded would be repeated, perhaps much later.
      else this.context.ledger.sync().catch(() => undefined);
    } catch (error) {
      this.#fail(file, error);
      throw error;
    } finally {
      this.#running.delete(file);
      this.context.copies.settling.announce();
    }
  }

  #fail(file: StagedFile, error: unknown): void {
    const { context } = this;
    const count = (file.failure?.count ?? 0) + 1;
    file.failure = { error, count };
    const fate = file.mustBeKept ? 'it stays staged, and is tried again' : 'its change was dropped';
    context.log.warn(`${file.path} could not be stored: ${messageOf(error)}; ${fate}`, {
      err: error,
    });
    if (file.mustBeKept) {
      this.#after(file, Math.min(FIRST_RETRY_MS * 2 ** (count - 1), LONGEST_RETRY_MS));
      file.timer?.unref();
    } else {
      // The change was refused, so it must never reach the back end later.
      context.countLoss(file);
      context.copies.drop(file);
    }
  }
}
