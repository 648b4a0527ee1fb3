import { monotonicMs } from '../../../support/clock.js';
import { codeOf } from '../../../support/errors.js';
import { KeyedLock } from '../../../support/keyed-lock.js';
import { FsError } from '../../error.js';
import { now } from '../../time.js';
import type { Caller } from '../../volume.js';
import { stampOf } from '../path-stats.js';
import { BorrowedBytes } from './byte-store.js';
import type { StagingContext } from './context.js';
import type { Downloads } from './downloads.js';
import { PATIENCE_MS, settlesWithin } from './patience.js';
import { isDirty, type Persistence } from './persistence.js';
import type { Range } from './range-set.js';
import { MAX_WHOLE_FILE_BYTES } from './remote.js';
import { OVERHEAD_BYTES, type StagedFile } from './staged-file.js';
import type { Uploads } from './uploads.js';

/** A file's path, and then its other names if it has hard links. */
export type FilePaths = readonly [path: string, ...otherPaths: string[]];

/** Reads straight from a back end that has `open`. */
export type ReadDirectly = () => Promise<number>;

/**
 * Reads and changes files through their staged copies.
 *
 * A back end may refuse a user, or show each user different contents. So a copy serves only the
 * users whom the back end has given the same bytes. For any other user, the copy is uploaded first.
 */
export class Contents {
  /** Runs one change of a file at a time. */
  readonly #lock = new KeyedLock<string>();

  constructor(
    private readonly context: StagingContext,
    private readonly downloads: Downloads,
    private readonly persistence: Persistence,
    private readonly uploads: Uploads,
  ) {}

  async read(
    path: string,
    offset: number,
    into: Uint8Array,
    caller: Caller,
    readDirectly: ReadDirectly,
  ): Promise<number> {
    const { context } = this;
    const fromBackend = async (): Promise<number | undefined> => {
      if (context.remote.readsRanges) return this.#undisturbed(path, readDirectly);
      const file = await this.downloads.copyOf(path, caller);
      return file && this.#readFrom(file, offset, into);
    };
    for (;;) {
      const file = context.copies.dirty.get(path) ?? context.cleanCopyFor(path, caller);
      let count: number | undefined;
      if (!file) count = await fromBackend();
      else if (context.mayRead(file, caller)) count = await this.#readFrom(file, offset, into);
      else {
        count = await this.#lock.hold([file.path], async () => {
          await this.uploads.now(file);
          const found = await fromBackend();
          await this.#admitByVersion(file, caller);
          return found;
        });
      }
      if (count !== undefined) return count;
    }
  }

  write(paths: FilePaths, offset: number, data: Uint8Array, caller: Caller): Promise<void> {
    const range: Range = [offset, offset + data.length];
    this.requireAllowedSize(range[1]);
    const needsGaps = this.context.remote.style !== 'patch';
    return this.#changing(paths, caller, {
      range,
      bytesAfter: (file) => file.bytesWith(range, needsGaps),
      apply: async (file) => {
        file.write(data, offset);
        this.noteChange(file, paths);
      },
    }).then(() => undefined);
  }

  /** Without write-back, this returns when the back end has the shorter or longer file. */
  async truncate(paths: FilePaths, size: number, caller: Caller): Promise<void> {
    this.requireAllowedSize(size);
    const needsGaps = this.context.remote.style !== 'patch';
    const changed = await this.#changing(paths, caller, {
      range: [size, Infinity],
      bytesAfter: (file) => Math.min(file.bytesWith([0, 0], needsGaps), size + OVERHEAD_BYTES),
      apply: async (file) => {
        const truncate = (): void => {
          file.layout = file.layoutCutAt(size);
          file.bytes.shrink(size);
          this.noteChange(file, paths);
        };
        if (!this.context.isWriteBack) truncate();
        else await this.#truncateDurably(file, size, truncate);
      },
    });
    if (!this.context.isWriteBack) await this.uploads.now(changed);
  }

  /** Runs work while the file's contents cannot change. */
  withoutChanges<T>(path: string, work: () => Promise<T>): Promise<T> {
    return this.#lock.hold([path], work);
  }

  requireAllowedSize(size: number): void {
    if (this.context.remote.style === 'whole' && size > MAX_WHOLE_FILE_BYTES)
      throw new FsError('EFBIG');
  }

  /** Records that a copy's contents have just changed. */
  noteChange(file: StagedFile, [, ...otherPaths]: FilePaths): void {
    const { context } = this;
    file.changes++;
    file.modifiedAt = now();
    file.verifier = undefined;
    file.restrictTo(context.userKey(file.writer));
    if (context.isWriteBack) {
      file.mustBeKept = true;
      // Without this, the mtime would jump at the upload, and editors would report a change.
      if (context.backend.utimes) file.pending = { ...file.pending, mtime: file.modifiedAt };
    }
    context.copies.markDirty(file, otherPaths);
    context.charge(file);
    this.uploads.whenIdle(file);
  }

  /**
   * Returns true if a copy may grow to this many bytes now. Otherwise it waits until there may be
   * more room, and returns false.
   * @throws FsError ENOSPC if no upload will make room, or EAGAIN if that takes until the deadline.
   */
  hasRoom(file: StagedFile, bytes: number, deadlineMs: number): true | Promise<false> {
    const { context } = this;
    if (context.evictFor(bytes - file.chargedBytes, file)) return true;
    const noSpace = new FsError('ENOSPC', 'the limit maxStagedBytes is reached');
    const others = [...context.copies.dirtyByAge].filter((each) => each !== file && !each.failure);
    if (bytes > context.maxStagedBytes || others.length === 0) throw noSpace;
    const next = others.find((each) => !this.uploads.latestOf(each));
    // `Uploads` deals with a failure, and announces it.
    if (next && !this.uploads.isAnyProgressing) this.uploads.now(next).catch(() => undefined);
    return settlesWithin(context.copies.settling.next(), deadlineMs - monotonicMs()).then((has) => {
      if (has) return false;
      throw this.uploads.isAnyProgressing ? new FsError('EAGAIN', 'waiting for uploads') : noSpace;
    });
  }

  /** Finds the copy to change, waits until the change may be made, and applies it. */
  #changing(
    [path]: FilePaths,
    caller: Caller,
    change: {
      readonly range: Range;
      bytesAfter(file: StagedFile): number;
      apply(file: StagedFile): Promise<void>;
    },
  ): Promise<StagedFile> {
    const deadlineMs = monotonicMs() + PATIENCE_MS;
    return this.#lock.hold([path], async () => {
      for (;;) {
        const isErased = change.range[0] === 0 && change.range[1] === Infinity;
        const file = await this.#copyToChange(path, caller, isErased);
        if (file.state === 'gone') continue;
        try {
          const ready = this.#mayChange(file, change.range, deadlineMs);
          const room = ready === true && this.hasRoom(file, change.bytesAfter(file), deadlineMs);
          if (room !== true) {
            await (ready === true ? room : ready);
            continue;
          }
          file.writer = caller;
          await change.apply(file);
          return file;
        } catch (error) {
          // A write may have failed halfway, so the copy no longer matches the back end.
          if (file.state === 'clean') this.context.copies.drop(file);
          throw error;
        } finally {
          if (file.state === 'draft') this.context.copies.drop(file);
        }
      }
    });
  }

  /** Returns true if no upload still needs the bytes of this range. Otherwise it waits a little. */
  #mayChange(file: StagedFile, range: Range, deadlineMs: number): true | Promise<false> {
    const { isWriteBack } = this.context;
    const snapshot = this.uploads.snapshotOf(file);
    // A durable truncation takes several steps, during which no upload may begin or end.
    let obstacle = isWriteBack && range[1] === Infinity && this.uploads.latestOf(file);
    if (!obstacle && snapshot && !snapshot.preserve(range)) obstacle = snapshot.progress.next();
    if (!obstacle) return true;
    const waitMs = isWriteBack ? deadlineMs - monotonicMs() : Infinity;
    return settlesWithin(obstacle, waitMs).then((hasProgressed) => {
      if (!hasProgressed) throw new FsError('EAGAIN', 'the file is being uploaded');
      return false;
    });
  }

  async #copyToChange(path: string, caller: Caller, isErased: boolean): Promise<StagedFile> {
    const { context } = this;
    const user = context.userKey(caller);
    const dirty = context.copies.dirty.get(path);
    if (dirty) {
      // One upload takes both users' changes, so the back end must have accepted both before.
      const writer = context.userKey(dirty.writer);
      const mayWrite = writer === user || (dirty.writers.has(user) && dirty.writers.has(writer));
      if (mayWrite && context.mayRead(dirty, caller)) return dirty;
      await this.uploads.now(dirty);
      // Two users write in turn. If they come to share the copy, not every turn needs an upload.
      if (context.remote.readsRanges) await this.#admitByVersion(dirty, caller);
      else if (!isErased) await this.downloads.copyOf(path, caller).catch(() => undefined);
      return this.#copyToChange(path, caller, isErased);
    }
    // A clean copy needs a `stat` too, since the file's mode or owner may have changed.
    const stat = await context.remote.statFile(path, caller);
    if (context.copies.dirty.get(path)) return this.#copyToChange(path, caller, isErased);
    const known = context.cleanCopyFor(path, caller);
    const clean = known?.stat && stampOf(known.stat) === stampOf(stat) ? known : undefined;
    if (clean && !(clean.bytes instanceof BorrowedBytes)) {
      clean.matches(stat);
      return clean;
    }
    const file = context.newFile(path, caller);
    file.startFrom(stat);
    const needsSize = stat.sizeUnknown && !isErased;
    const measured = clean ?? (needsSize ? await this.downloads.copyOf(path, caller) : undefined);
    if (needsSize && (!measured || context.copies.dirty.get(path)))
      return this.#copyToChange(path, caller, isErased);
    if (measured) file.learnBaseLength(measured.size);
    return file;
  }

  async #truncateDurably(file: StagedFile, size: number, truncate: () => void): Promise<void> {
    const wasDirty = isDirty(file);
    this.context.copies.markDirty(file);
    await this.uploads.excluding([file], async () => {
      try {
        await this.persistence.truncating(file, size, truncate);
      } catch (error) {
        if (wasDirty) this.uploads.whenIdle(file);
        else this.context.copies.drop(file);
        throw error;
      }
    });
  }

  /** Returns undefined if the copy has ended meanwhile. */
  async #readFrom(file: StagedFile, offset: number, into: Uint8Array): Promise<number | undefined> {
    const { context } = this;
    let fetched: Uint8Array | undefined;
    if (file.gapsIn(offset, offset + into.length).length > 0) {
      fetched = await this.#readBase(file, offset, into.length);
      if (!fetched) await this.downloads.complete(file);
    }
    if (file.state === 'gone') return undefined;
    context.copies.touch(file);
    const count = Math.max(0, Math.min(into.length, file.size - offset));
    file.read(into.subarray(0, count), offset);
    for (const [start, end] of file.gapsIn(offset, offset + count))
      if (fetched) into.set(fetched.subarray(start - offset, end - offset), start - offset);
    return count;
  }

  /** Reads a range of the file that a dirty copy is based on, if the back end can give just that. */
  async #readBase(
    file: StagedFile,
    offset: number,
    length: number,
  ): Promise<Uint8Array | undefined> {
    const { remote } = this.context;
    if (!remote.readsRanges || file.origin.hasConflict) return undefined;
    const fetched = new Uint8Array(length);
    try {
      const version = await this.downloads.pinnedVersionOf(file);
      if (remote.stats.mayFollowLinks) await remote.statFile(file.path, file.writer);
      await remote.withReader(file.path, version, file.writer, (read) => read(fetched, offset));
      return fetched;
    } catch (error) {
      if (codeOf(error) === 'ESTALE' || codeOf(error) === 'ENOENT') return undefined;
      throw error;
    }
  }

  /** Returns undefined if an upload of the file overlapped with the read. */
  #undisturbed(path: string, read: ReadDirectly): Promise<number | undefined> {
    return this.context.copies.watching(path, async (disturbed) => {
      try {
        const count = await read();
        return disturbed.size > 0 ? undefined : count;
      } catch (error) {
        if (disturbed.size > 0) return undefined;
        throw error;
      }
    });
  }

  /** Lets a user share a clean copy, if the back end lets that user read the very same version. */
  async #admitByVersion(file: StagedFile, caller: Caller): Promise<void> {
    const { context } = this;
    const token = file.stat?.versionToken;
    if (!context.remote.readsRanges || token === undefined || file.state !== 'clean') return;
    try {
      if ((await context.remote.stat(file.path, caller))?.versionToken !== token) return;
      await context.remote.withReader(file.path, token, caller, (read) =>
        read(new Uint8Array(1), 0),
      );
      file.admit(context.userKey(caller));
    } catch {
      // The user goes on without the copy, and gets the back end's own answers.
    }
  }
}
