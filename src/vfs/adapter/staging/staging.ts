import { posix } from 'node:path';
import { monotonicMs } from '../../../support/clock.js';
import { codeOf } from '../../../support/errors.js';
import { extrasOf } from '../../backend-extras.js';
import { FsError } from '../../error.js';
import { describeStaged } from '../../health.js';
import { withoutSetId } from '../../modes.js';
import type { PathBackend } from '../../path-backend.js';
import type { RetiredIds } from '../../retired-ids.js';
import type { Caller, NewNode, ReplaceFile, VolumeHealth } from '../../volume.js';
import { layerOver } from '../layer.js';
import type { BackendLog } from '../log.js';
import type { PathFsLimits } from '../options.js';
import { backlogOf, uploadAll } from './backlog.js';
import { Contents, type FilePaths, type ReadDirectly } from './contents.js';
import { StagingContext } from './context.js';
import { Downloads } from './downloads.js';
import { Drafts } from './drafts.js';
import type { StagingFolder } from './folder.js';
import { forgetTimes, withKeptAttributes, type Kept } from './kept-attributes.js';
import { withLastingFolders } from './lasting-folders.js';
import { Ledger } from './ledger.js';
import { PATIENCE_MS, settlesWithin } from './patience.js';
import { Persistence } from './persistence.js';
import { Recovery } from './recovery.js';
import { uploadStyleOf } from './remote.js';
import { RenameByCopy } from './rename-by-copy.js';
import { Renames } from './renames.js';
import { OVERHEAD_BYTES } from './staged-file.js';
import { stagedView } from './staged-view.js';
import { Uploads } from './uploads.js';

/** Works out what to emulate for a back end, if emulation is on. */
export function emulationFor(
  backend: PathBackend,
  isWriteBack: boolean,
): Kept & { rename: boolean } {
  const lacks = (method: keyof PathBackend): boolean => backend[method] === undefined;
  // Attributes are kept by path, which cannot work for a file that has several.
  const keeps = lacks('link');
  const lacksOwners = keeps && lacks('chown') && lacks('soleUser');
  return {
    rename: lacks('rename') && !lacks('remove') && uploadStyleOf(backend) !== undefined,
    modes: keeps && lacks('chmod'),
    times: keeps && lacks('utimes'),
    owners: lacksOwners && isWriteBack,
    ownClaims: lacksOwners && !isWriteBack && lacks('chmod'),
  };
}

/**
 * Stands between the adapter and a back end that is no fast POSIX disk. It keeps copies of files,
 * and uploads them whole. docs/staging.md describes its two modes.
 *
 * Its callers must keep a path from being renamed or removed while they use it.
 */
export class Staging {
  /** The back end with all staged changes and all emulation, but for the contents of files. */
  readonly view: PathBackend;
  readonly isWriteBack: boolean;
  readonly retiredIds: RetiredIds | undefined;
  readonly #context: StagingContext;
  readonly #downloads: Downloads;
  readonly #persistence: Persistence;
  readonly #uploads: Uploads;
  readonly #contents: Contents;
  readonly #drafts: Drafts;
  readonly #recovery: Recovery;
  #closing: Promise<void> | undefined;
  #isClosed = false;

  constructor(
    backend: PathBackend,
    readonly emulated: Kept & { readonly rename: boolean },
    folder: StagingFolder | undefined,
    limits: PathFsLimits,
    log: BackendLog,
  ) {
    const ledger = new Ledger(folder);
    const lower = withKeptAttributes(withLastingFolders(backend, ledger), ledger, emulated);
    const hasOneUser = backend.soleUser !== undefined;
    const context = new StagingContext(lower, hasOneUser, ledger, folder, limits, log);
    this.#context = context;
    this.retiredIds = folder && ledger.retiredIds();
    this.isWriteBack = context.isWriteBack;
    this.#downloads = new Downloads(context);
    this.#persistence = new Persistence(context);
    this.#uploads = new Uploads(context, this.#downloads, this.#persistence);
    this.#contents = new Contents(context, this.#downloads, this.#persistence, this.#uploads);
    this.#drafts = new Drafts(context, this.#contents, this.#uploads);
    this.#recovery = new Recovery(context, this.#uploads, backend);

    const view = stagedView(
      context,
      this.#downloads,
      this.#persistence,
      this.#uploads,
      this.#contents,
      emulated,
    );
    if (lower.rename !== undefined || emulated.rename) {
      const byCopy = new RenameByCopy(context, this.#contents, this.#drafts);
      const renames = new Renames(
        context,
        this.#persistence,
        this.#uploads,
        this.#downloads,
        byCopy,
      );
      view.rename = (from, to, caller) => renames.rename(from, to, caller);
    }
    // Every use of a file begins with a `stat`, so nothing else has to wait for the recovery.
    this.view = this.#recovery.pending
      ? layerOver(view, (call, method) =>
          method === 'close' ? call() : (this.#recovery.pending?.then(call) ?? call()),
        )
      : view;
  }

  /** Counts the times that changes were dropped which a client may still have to commit. */
  get losses(): number {
    return this.#context.losses;
  }

  /** Whether the back end takes a file in one upload, which `replace` needs. */
  get uploadsWholeFiles(): boolean {
    const { style } = this.#context.remote;
    return style === 'whole' || style === 'stream';
  }

  /** `listener` hears the path of each file that loses changes. */
  onLoss(listener: (path: string) => void): void {
    this.#context.onLoss = listener;
  }

  /** Whether changes to this file are staged. Otherwise they go to the back end's `open`. */
  stagesChangesTo(path: string): boolean {
    const { copies, remote } = this.#context;
    if (this.uploadsWholeFiles) return true;
    return remote.style === 'patch' && (this.isWriteBack || copies.dirty.get(path) !== undefined);
  }

  read(
    path: string,
    offset: number,
    into: Uint8Array,
    caller: Caller,
    readDirectly: ReadDirectly,
  ): Promise<number> {
    return this.#contents.read(path, offset, into, caller, readDirectly);
  }

  /** Copies `data`. */
  write(paths: FilePaths, offset: number, data: Uint8Array, caller: Caller): Promise<void> {
    return this.#contents.write(paths, offset, data, caller);
  }

  truncate(paths: FilePaths, size: number, caller: Caller): Promise<void> {
    return this.#contents.truncate(paths, size, caller);
  }

  /** Reads a file whose `stat` has `sizeUnknown`, so that the next `stat` gives its size. */
  async measure(path: string, caller: Caller): Promise<void> {
    await this.#downloads.copyOf(path, caller);
  }

  /** Makes an empty file. With write-back, it exists only in the staging folder at first. */
  async create(path: string, node: NewNode & { type: 'file' }, caller: Caller): Promise<void> {
    const { copies, backend, remote, ledger } = this.#context;
    if (copies.dirty.get(path)) throw new FsError('EEXIST');
    copies.dropCleanWithin(path);
    try {
      if (this.isWriteBack) await this.#createStaged(path, node, caller);
      else await (extrasOf(backend).createEmpty?.(path) ?? remote.createEmpty(path, caller));
      forgetTimes(ledger, posix.dirname(path));
    } catch (cause) {
      const isTaken = codeOf(cause) === 'ESTALE' && remote.expectedVersionOfNewFile === null;
      throw isTaken ? new FsError('EEXIST', undefined, { cause }) : cause;
    }
  }

  /** The verifier of the exclusive create that made a staged file, until the file is changed. */
  verifierOf(path: string): bigint | undefined {
    const verifier = this.#context.copies.dirty.get(path)?.verifier;
    return verifier === undefined ? undefined : BigInt(verifier);
  }

  /**
   * Builds a file's new contents out of sight. See `Volume.replaceFile`.
   * @param atPath Finds the file's path, and calls `publish` while that path cannot change.
   */
  replace<T>(
    size: number,
    fill: Parameters<ReplaceFile>[2],
    caller: Caller,
    atPath: (publish: (path: string) => Promise<unknown>) => Promise<T>,
  ): Promise<T> {
    return this.#drafts.withDraft(size, caller, async (draft, write) => {
      await fill(write);
      return atPath((path) => this.#drafts.publish(draft, path));
    });
  }

  /** Makes an object's changes durable: in the staging folder, or else in the back end. */
  async sync(path: string): Promise<void> {
    const file = this.#context.copies.dirty.get(path);
    if (!file) return this.#context.ledger.sync();
    if (!this.isWriteBack) return this.#uploads.now(file);
    await this.#uploads.keepingBusy(file, () => this.#persistence.sync(file));
    // The file's other names may not be known, and they show only what the back end has. If this
    // upload fails, the changes are safe all the same, and it is tried again.
    if (file.hasLinks) await this.#uploads.now(file).catch(() => undefined);
  }

  fileClosed(path: string): void {
    const file = this.#context.copies.dirty.get(path);
    if (file) this.#uploads.soon(file);
  }

  /** Uploads every staged file. If some cannot be stored, it fails and says what remains. */
  async flush(): Promise<void> {
    if (this.#isClosed) return;
    await this.#recovery.pending;
    await uploadAll(this.#context, this.#persistence, this.#uploads);
  }

  /** Flushes for as long as `closeTimeoutMs` allows, and gives up the staging folder. */
  close(): Promise<void> {
    // Several views may share one adapter. Without a folder to give up, it goes on serving the others.
    if (!this.isWriteBack) return this.#flushInTime();
    this.#closing ??= this.#close();
    return this.#closing;
  }

  async #flushInTime(): Promise<void> {
    const { copies, limits } = this.#context;
    try {
      const flushed = this.flush();
      const isFinished = await settlesWithin(flushed, limits.closeTimeoutMs);
      const { staged } = this.health();
      if (isFinished) await flushed;
      else if (staged)
        throw new Error(`after ${limits.closeTimeoutMs} ms, ${describeStaged(staged)}`);
    } finally {
      copies.dropCleanWithin('/');
    }
  }

  #close(): Promise<void> {
    const { ledger, folder } = this.#context;
    return this.#flushInTime().finally(() => {
      this.#isClosed = true;
      this.#recovery.stop();
      this.#uploads.stop();
      ledger.close();
      folder?.close();
    });
  }

  health(): VolumeHealth {
    return backlogOf(this.#context, this.#uploads);
  }

  async #createStaged(
    path: string,
    node: NewNode & { type: 'file' },
    caller: Caller,
  ): Promise<void> {
    const context = this.#context;
    const { backend, copies } = context;
    const file = context.newFile(path, caller);
    const deadlineMs = monotonicMs() + PATIENCE_MS;
    for (;;) {
      const room = this.#contents.hasRoom(file, OVERHEAD_BYTES, deadlineMs);
      if (room === true) break;
      await room;
    }
    if (copies.dirty.get(path)) throw new FsError('EEXIST');
    const { mode, uid, gid } = node;
    file.isCut = true;
    file.pending = {
      ...(backend.chmod && { mode: this.emulated.modes ? withoutSetId(mode) : mode }),
      ...(backend.chown && !backend.soleUser && { uid, gid }),
    };
    this.#contents.noteChange(file, [path]);
    file.verifier = node.verifier?.toString();
    file.durable = file.layout;
    this.#uploads.whenIdle(file);
    try {
      this.#persistence.record(file);
    } catch (error) {
      copies.drop(file);
      throw error;
    }
  }
}
