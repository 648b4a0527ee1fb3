import { randomBytes } from 'node:crypto';
import { MIB } from '../../../support/bytes.js';
import type { PathBackend } from '../../path-backend.js';
import type { Caller } from '../../volume.js';
import type { BackendLog } from '../log.js';
import type { PathFsLimits } from '../options.js';
import type { ByteStore } from './byte-store.js';
import { Copies } from './copies.js';
import type { StagingFolder } from './folder.js';
import type { Ledger } from './ledger.js';
import { MAX_WHOLE_FILE_BYTES, Remote } from './remote.js';
import { Scratch } from './scratch.js';
import { StagedFile } from './staged-file.js';

/** How long an unused clean copy lasts, if `stat` would show that it is out of date. */
const KEEP_MS = 60_000;

/** What the parts of one staging layer share. */
export class StagingContext {
  readonly copies: Copies;
  readonly remote: Remote;
  readonly isWriteBack: boolean;
  /** Counts the times that changes were dropped which a client may still have to commit. */
  losses = 0;
  onLoss: (path: string) => void = () => undefined;
  readonly #scratch: Scratch;

  constructor(
    readonly backend: PathBackend,
    /** Whether the user's back end has declared that it treats all callers alike. */
    private readonly hasOneUser: boolean,
    readonly ledger: Ledger,
    readonly folder: StagingFolder | undefined,
    readonly limits: PathFsLimits,
    readonly log: BackendLog,
  ) {
    this.isWriteBack = folder !== undefined;
    this.copies = new Copies(ledger);
    // Half of the memory is for copies, and half for the transfers in progress.
    this.#scratch = new Scratch(limits.maxStagedMemoryBytes / 2, log);
    this.remote = new Remote(backend, limits.maxStagedMemoryBytes / 2);
  }

  get maxStagedBytes(): number {
    const { maxStagedBytes, maxStagedMemoryBytes } = this.limits;
    return this.#scratch.hasNoDisk
      ? Math.min(maxStagedBytes, MAX_WHOLE_FILE_BYTES + maxStagedMemoryBytes / 2)
      : maxStagedBytes;
  }

  /** Callers with the same key get the same answers from the back end. */
  userKey(caller: Caller): number {
    return this.hasOneUser ? 0 : caller.uid;
  }

  mayRead(file: StagedFile, caller: Caller): boolean {
    return file.readers.has(this.userKey(caller));
  }

  cleanCopyFor(path: string, caller: Caller): StagedFile | undefined {
    return this.copies.cleanAt(path).find((file) => this.mayRead(file, caller));
  }

  newFile(
    path: string,
    caller: Caller,
    given: { id?: string; bytes?: ByteStore } = {},
  ): StagedFile {
    const { id = randomBytes(8).toString('hex') } = given;
    const { bytes = this.folder?.storeOf(id) ?? this.#scratch.newStore() } = given;
    const file = new StagedFile(id, path, caller, bytes);
    file.readers.add(this.userKey(caller));
    return file;
  }

  /**
   * Keeps a copy that matches the back end. A change that keeps the size may not show in an mtime,
   * so a file without a version token is soon read again, unless that would be expensive.
   */
  keepClean(file: StagedFile): void {
    const { stat, size } = file;
    const showsChanges = stat?.versionToken !== undefined || (stat?.mtime && size >= MIB);
    this.copies.markClean(file, Math.max(this.limits.idleMs, showsChanges ? KEEP_MS : 0));
  }

  /** Charges a copy for the bytes that it has, and for the gaps that its upload will fill. */
  charge(file: StagedFile): void {
    this.copies.charge(file, file.bytesWith([0, 0], this.remote.style !== 'patch'));
  }

  /** Drops clean copies until this many more bytes fit. Returns whether they do. */
  evictFor(bytes: number, except: StagedFile): boolean {
    const fits = (): boolean =>
      bytes <= 0 || this.copies.chargedBytes + bytes <= this.maxStagedBytes;
    for (const file of this.copies.cleanByUse) {
      if (fits()) break;
      if (file !== except && file.chargedBytes > 0) this.copies.drop(file);
    }
    return fits();
  }

  countLoss(file: StagedFile): void {
    this.losses++;
    this.onLoss(file.path);
  }
}
