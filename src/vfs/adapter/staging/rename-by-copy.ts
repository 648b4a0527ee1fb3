import { createHash, randomBytes } from 'node:crypto';
import { posix } from 'node:path';
import { MIB } from '../../../support/bytes.js';
import { sleep } from '../../../support/clock.js';
import { messageOf } from '../../../support/errors.js';
import { FsError } from '../../error.js';
import type { Caller } from '../../volume.js';
import { stampOf, type InnerStat } from '../path-stats.js';
import { timeOf } from '../results.js';
import { UnsupportedError } from '../unsupported.js';
import type { Contents } from './contents.js';
import type { StagingContext } from './context.js';
import type { Drafts, WriteDraft } from './drafts.js';
import { isTimeout } from './patience.js';
import type { PendingAttributes } from './records.js';
import type { ReadRange } from './remote.js';

const REMOVE_TRIES = 3;
const REMOVE_PAUSE_MS = 100;

/** What was copied, to tell whether the source has changed since. */
interface Copied {
  readonly stat: InnerStat;
  readonly digest: string;
}

/** Emulates the rename of a file, for a back end that can only store and remove files. */
export class RenameByCopy {
  constructor(
    private readonly context: StagingContext,
    private readonly contents: Contents,
    private readonly drafts: Drafts,
  ) {}

  async rename(from: string, to: string, caller: Caller): Promise<void> {
    const mayBeOneFile =
      folded(from) === folded(to) && (await this.context.remote.stat(to, caller));
    if (!mayBeOneFile) return this.#copyAndDelete(from, to, caller);
    // A back end that ignores case would store the copy over the source, and then remove both. So
    // the file takes a third name in between.
    const between = posix.join(posix.dirname(to), `renaming-${randomBytes(6).toString('hex')}`);
    await this.#copyAndDelete(from, between, caller);
    try {
      await this.#copyAndDelete(between, to, caller);
    } catch (error) {
      await this.#copyAndDelete(between, from, caller).catch(() =>
        this.context.log.warn(`${from} could not be renamed to ${to}, and is now ${between}`),
      );
      throw error;
    }
  }

  async #copyAndDelete(from: string, to: string, caller: Caller): Promise<void> {
    const { backend, remote, copies, log } = this.context;
    const stat = await remote.stat(from, caller);
    if (!stat) throw new FsError('ENOENT');
    // EXDEV makes `mv` move a folder's contents one by one.
    if (stat.type !== 'file')
      throw backend.mkdir ? new FsError('EXDEV') : new UnsupportedError('rename');

    const size = stat.sizeUnknown ? 0 : stat.size;
    this.contents.requireAllowedSize(size);
    const hash = createHash('sha256');
    const hasReplaced = await this.drafts.withDraft(0, caller, async (draft, write) => {
      await this.#copy(from, stat, caller, (data, offset) => {
        hash.update(data);
        return write(data, offset);
      });
      return this.drafts.publish(draft, to, this.#attributesOf(stat));
    });
    try {
      await this.#removeSource(from, { stat, digest: hash.digest('hex') }, caller);
      copies.dropCleanWithin(from);
    } catch (error) {
      if (!hasReplaced && (await this.#takeBack(from, to, error, caller))) throw error;
      // The target has its new contents for good, so the rename must not be reported as failed.
      log.warn(`${from} was renamed to ${to}, but it is still there too: ${messageOf(error)}`);
    }
  }

  #copy(from: string, stat: InnerStat, caller: Caller, write: WriteDraft): Promise<void> {
    const { remote } = this.context;
    const copyWith = async (read: ReadRange): Promise<void> => {
      const buffer = new Uint8Array(Math.min(MIB, (stat.size ?? 0) + 4096));
      for (let offset = 0; ; offset += buffer.length) {
        const count = await this.contents.read(from, offset, buffer, caller, () =>
          read(buffer, offset),
        );
        await write(buffer.subarray(0, count), offset);
        if (count < buffer.length) return;
      }
    };
    return remote.readsRanges
      ? remote.withReader(from, stat.versionToken, caller, copyWith)
      : copyWith(() => Promise.reject(new UnsupportedError('open')));
  }

  #attributesOf(stat: InnerStat): PendingAttributes {
    const { backend } = this.context;
    const { mode, uid, gid, isOwnerless } = stat;
    const keepsOwner = backend.chown && !backend.soleUser && !isOwnerless;
    return {
      ...(backend.chmod && mode !== undefined && { mode: mode & 0o7777 }),
      ...(keepsOwner && { uid, gid }),
      ...(backend.utimes && { atime: timeOf(stat.atime), mtime: timeOf(stat.mtime) }),
    };
  }

  async #removeSource(path: string, copied: Copied, caller: Caller): Promise<void> {
    const { backend, remote } = this.context;
    for (let tries = 1; ; tries++) {
      try {
        const stat = await remote.stat(path, caller);
        if (!stat) return;
        if (await this.#hasChanged(path, stat, copied, caller))
          throw new FsError('EAGAIN', 'it changed while it was copied');
        await backend.remove?.(path, 'file', caller);
        return;
      } catch (error) {
        if (tries === REMOVE_TRIES) throw error;
      }
      await sleep(REMOVE_PAUSE_MS);
    }
  }

  async #hasChanged(
    path: string,
    stat: InnerStat,
    copied: Copied,
    caller: Caller,
  ): Promise<boolean> {
    if (stampOf(stat) === stampOf(copied.stat)) return false;
    // Some back ends give the current time as every mtime, so the contents decide.
    return (await this.context.remote.digestOf(path, stat, caller)) !== copied.digest;
  }

  /** Removes the copy again, if the source is sure to stay. Returns whether it did. */
  async #takeBack(from: string, to: string, error: unknown, caller: Caller): Promise<boolean> {
    const { backend, remote, copies } = this.context;
    // A removal that timed out may still happen, and the copy would then be the only one.
    if (isTimeout(error)) return false;
    try {
      if (!(await remote.stat(from, caller)) || copies.dirty.get(to)) return false;
    } catch {
      return false;
    }
    try {
      await backend.remove?.(to, 'file', caller);
      copies.dropCleanWithin(to);
      return true;
    } catch {
      // If the copy may be gone, success would promise a file that is not there.
      return !(await remote.stat(to, caller).catch(() => undefined));
    }
  }
}

/** Gives the same text for all the spellings of a path that a back end might take for one. */
function folded(path: string): string {
  return path
    .normalize('NFKC')
    .toUpperCase()
    .toLowerCase()
    .replace(/[. ]+(?=\/|$)/g, '');
}
