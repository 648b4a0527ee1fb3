import { setImmediate as nextTurn } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { MIB } from '../../../support/bytes.js';
import { monotonicMs } from '../../../support/clock.js';
import { piecesOf } from '../../../support/concurrency.js';
import { codeOf } from '../../../support/errors.js';
import { FsError } from '../../error.js';
import type { Caller } from '../../volume.js';
import { stampOf, type InnerStat } from '../path-stats.js';
import { BorrowedBytes } from './byte-store.js';
import type { StagingContext } from './context.js';
import { HUNG_MS } from './patience.js';
import { BYTES_PER_TURN } from './remote.js';
import { OVERHEAD_BYTES, type StagedFile } from './staged-file.js';

/** How often to try a file that keeps changing, before failing with EAGAIN. */
const MAX_TRIES = 4;

interface Attempt {
  readonly result: Promise<unknown>;
  readonly hungAtMs: number;
  readonly patienceMs: number;
}

/** Makes clean copies of the back end's files, and fills the gaps of dirty ones. */
export class Downloads {
  /** The last known sizes of files whose `stat` has `sizeUnknown`. */
  readonly measuredSizes = new LRUCache<string, number>({ max: 10_000 });
  readonly #running = new Map<string, Attempt>();
  /** The one copy that there was no room for, and that is therefore the back end's own array. */
  #borrowed: StagedFile | undefined;

  constructor(private readonly context: StagingContext) {}

  /**
   * Downloads a whole file as this user, and keeps it as a clean copy. Returns undefined if we
   * uploaded the file meanwhile, in which case the caller must look again.
   */
  async copyOf(path: string, caller: Caller): Promise<StagedFile | undefined> {
    const { copies, remote } = this.context;
    for (let tries = 1; ; tries++) {
      try {
        return await copies.watching(path, async (disturbed) => {
          try {
            const stat = await remote.statFile(path, caller);
            if (disturbed.size > 0) return undefined;
            // Another reader's download may have ended during the `stat`.
            const known = this.context.cleanCopyFor(path, caller);
            if (known?.stat && stampOf(known.stat) === stampOf(stat)) return known;
            const key = `${this.context.userKey(caller)} ${stampOf(stat)} ${path}`;
            return await this.#shared(key, () => this.#download(path, stat, caller));
          } catch (error) {
            if (disturbed.size > 0) return undefined;
            throw error;
          }
        });
      } catch (cause) {
        if (codeOf(cause) === 'ENOENT' || codeOf(cause) === 'ELOOP')
          throw new FsError('ESTALE', undefined, { cause });
        if (!(cause instanceof FileChanged)) throw cause;
        if (tries === MAX_TRIES) throw new FsError('EAGAIN', `${path} keeps changing`);
      }
    }
  }

  /** Fills every gap of a dirty copy, so that it no longer depends on the back end's file. */
  async complete(file: StagedFile): Promise<void> {
    while (file.state === 'dirty' && !file.isComplete)
      await this.#shared(file.id, () => this.#fillGaps(file));
  }

  /** The version that the gaps of a dirty copy must come from, if the back end has versions. */
  async pinnedVersionOf(file: StagedFile): Promise<string | undefined> {
    const { origin } = file;
    if (origin.isMoved) {
      const stat = await this.context.remote.stat(file.path, file.writer);
      // Another call may have done this meanwhile.
      const { base, isMoved } = file.origin;
      if (isMoved) {
        // Some stores give a renamed file a new token. With the same size, take it for our file.
        const isSame = base && stat?.size === base.size;
        const moved = isSame ? { ...base, versionToken: stat.versionToken } : base;
        file.origin = { ...file.origin, base: moved, isMoved: false };
      }
    }
    return file.origin.hasConflict ? undefined : file.origin.base?.versionToken;
  }

  /** Joins a run of the same work, unless that run seems hung. Each new run is given longer. */
  #shared<T>(key: string, work: () => Promise<T>): Promise<T> {
    const running = this.#running.get(key);
    if (running && monotonicMs() < running.hungAtMs) return running.result as Promise<T>;
    const result = work().finally(() => {
      if (this.#running.get(key)?.result === result) this.#running.delete(key);
    });
    const patienceMs = running ? 2 * running.patienceMs : HUNG_MS;
    this.#running.set(key, { result, patienceMs, hungAtMs: monotonicMs() + patienceMs });
    return result;
  }

  #download(path: string, stat: InnerStat, caller: Caller): Promise<StagedFile | undefined> {
    const { context } = this;
    return context.copies.watching(path, async (disturbed) => {
      try {
        return await context.remote.readWhole(path, stat, caller, async (contents) => {
          if (disturbed.size > 0) return undefined;
          if (stat.sizeUnknown) this.measuredSizes.set(path, contents.length);
          else if (contents.length !== stat.size)
            await this.#reportSize(path, stat, contents.length, caller);
          const file =
            this.#equalCopy(path, stat, contents) ??
            (await this.#newCopy(path, stat, contents, caller));
          if (disturbed.size > 0) {
            if (file.state === 'draft') context.copies.drop(file);
            return undefined;
          }
          file.admit(context.userKey(caller));
          if (file.state === 'draft') context.keepClean(file);
          return file;
        });
      } catch (error) {
        if (disturbed.size > 0) return undefined;
        throw codeOf(error) === 'ESTALE' && stat.versionToken ? new FileChanged() : error;
      }
    });
  }

  async #reportSize(path: string, stat: InnerStat, length: number, caller: Caller): Promise<void> {
    const again = await this.context.remote.statFile(path, caller);
    if (again.size !== stat.size) throw new FileChanged();
    this.context.log.warn(
      `stat('${path}') gave the size ${stat.size}, but the file has ${length} bytes, so clients may see it cut short or padded; give the exact size in bytes, or set sizeUnknown`,
    );
  }

  /** Users to whom the back end gives the same bytes share one copy. */
  #equalCopy(path: string, stat: InnerStat, contents: Uint8Array): StagedFile | undefined {
    return this.context.copies
      .cleanAt(path)
      .find(
        (file) => file.stat && stampOf(file.stat) === stampOf(stat) && file.hasContents(contents),
      );
  }

  async #newCopy(
    path: string,
    stat: InnerStat,
    contents: Uint8Array,
    caller: Caller,
  ): Promise<StagedFile> {
    const { context } = this;
    const file = context.newFile(path, caller);
    file.startFrom(stat);
    file.learnBaseLength(contents.length);
    try {
      if (context.evictFor(contents.length + OVERHEAD_BYTES, file)) {
        context.charge(file);
        await fillFrom(file, contents);
        return file;
      }
    } catch {
      // The disk is full or broken, which must not keep anyone from reading.
    }
    context.copies.drop(file);
    if (this.#borrowed) context.copies.drop(this.#borrowed);
    const borrowed = context.newFile(path, caller, { bytes: new BorrowedBytes(contents) });
    borrowed.startFrom(stat);
    borrowed.learnBaseLength(contents.length);
    borrowed.local.add(0, contents.length);
    this.#borrowed = borrowed;
    return borrowed;
  }

  async #fillGaps(file: StagedFile): Promise<void> {
    const { remote } = this.context;
    const { path, writer } = file;
    const versionToken = await this.pinnedVersionOf(file);
    try {
      // The path was last checked when the file was staged, which may be long ago.
      if (remote.stats.mayFollowLinks) await remote.statFile(path, writer);
      if (remote.readsRanges) await this.#fillByRanges(file, versionToken);
      else {
        const size = file.origin.base?.size ?? 0;
        await remote.readWhole(path, { size, versionToken }, writer, async (contents) => {
          // A run that seemed hung may end after another has filled the gaps.
          if (file.state !== 'dirty' || file.isComplete) return;
          file.learnBaseLength(contents.length);
          await fillFrom(file, contents);
        });
      }
    } catch (error) {
      if (codeOf(error) !== 'ESTALE' && codeOf(error) !== 'ENOENT') throw error;
      if (file.path !== path || file.isComplete) return;
      // The file that the changes were made to is gone. The next run takes the gaps from its
      // successor. If there is none, they become zeros.
      const baseEnd = versionToken === undefined ? 0 : file.baseEnd;
      file.layout = { ...file.layout, baseEnd, isCut: true };
      file.origin = { ...file.origin, hasConflict: true };
    }
    if (file.state === 'dirty') this.context.charge(file);
  }

  #fillByRanges(file: StagedFile, version: string | undefined): Promise<void> {
    return this.context.remote.withReader(file.path, version, file.writer, async (read) => {
      for (const [start, end] of file.gapsIn(0, file.baseEnd)) {
        for (const [at, length] of piecesOf(end - start, MIB)) {
          const piece = new Uint8Array(length);
          // If the back end's file has become shorter, the rest of the piece stays zero.
          await read(piece, start + at);
          if (file.state !== 'dirty') return;
          file.fill(piece, start + at);
        }
      }
    });
  }
}

class FileChanged extends Error {}

async function fillFrom(file: StagedFile, contents: Uint8Array): Promise<void> {
  for (const [at, length] of piecesOf(contents.length, BYTES_PER_TURN)) {
    if (at > 0) await nextTurn();
    if (file.state === 'gone') return;
    file.fill(contents.subarray(at, at + length), at);
  }
}
