import { posix } from 'node:path';
import { MIB } from '../../../support/bytes.js';
import { sleep } from '../../../support/clock.js';
import { messageOf } from '../../../support/errors.js';
import { FsError } from '../../error.js';
import type { Caller } from '../../volume.js';
import type { InnerStat } from '../path-stats.js';
import { timeOf } from '../results.js';
import { UnsupportedError } from '../unsupported.js';
import type { Contents } from './contents.js';
import type { StagingContext } from './context.js';
import type { Drafts, WriteDraft } from './drafts.js';
import { forgetTimes } from './kept-attributes.js';
import { isTimeout } from './patience.js';
import { isDirty, type Persistence } from './persistence.js';
import type { Origin, PendingAttributes } from './records.js';
import type { ReadRange } from './remote.js';
import { baseOf, type StagedFile } from './staged-file.js';
import type { Uploads } from './uploads.js';

const REMOVE_TRIES = 3;
const REMOVE_PAUSE_MS = 100;

/** Renames within the staging folder, through the back end's `rename`, or by copy and delete. */
export class Renames {
  constructor(
    private readonly context: StagingContext,
    private readonly persistence: Persistence,
    private readonly uploads: Uploads,
    private readonly contents: Contents,
    private readonly drafts: Drafts,
  ) {}

  /** The adapter keeps every other call away from both objects meanwhile. */
  async rename(from: string, to: string, caller: Caller): Promise<void> {
    const { context, uploads } = this;
    const { copies, backend, isWriteBack } = context;
    const within = (path: string): StagedFile[] =>
      copies.dirty.within(path).map(([, file]) => file);
    const uploadAll = (files: StagedFile[]): Promise<unknown> =>
      Promise.all(files.map((file) => uploads.now(file)));

    await uploadAll([...within(from), ...within(to)].filter((file) => file.otherPaths.length > 0));
    // The back end must get its say on what this user does with another user's file.
    const source = copies.dirty.get(from);
    const isOwn = source && context.userKey(source.writer) === context.userKey(caller);
    if (isWriteBack && isOwn && (await this.#moveStaged(source, to))) return;
    if (!isWriteBack) await uploadAll(within(from));
    else if (source && (!isOwn || !source.origin.base || !backend.rename))
      await uploads.now(source);
    if (!backend.rename) return this.#copyAndDelete(from, to, caller);

    await uploads.excluding([...within(from), ...within(to)], async () => {
      await backend.rename?.(from, to, caller);
      for (const file of within(to)) copies.drop(file);
      for (const file of within(from)) {
        file.origin = { ...file.origin, isMoved: true };
        copies.move(file, to + file.path.slice(from.length));
        uploads.whenIdle(file);
      }
      for (const path of [from, to]) copies.dropCleanWithin(path);
    });
  }

  /**
   * Renames a file that the back end has never seen, as an editor's temporary file is, without
   * calling the back end. Returns false if the file is not of that kind.
   */
  async #moveStaged(source: StagedFile, to: string): Promise<boolean> {
    const { copies, remote, ledger } = this.context;
    const isOnlyStaged = (): boolean =>
      isDirty(source) && !source.origin.base && !source.origin.wasSent;
    if (!isOnlyStaged()) return false;
    const known = copies.dirty.get(to);
    return this.uploads.excluding(known ? [source, known] : [source], async () => {
      if (!isOnlyStaged()) return false;
      const target = copies.dirty.get(to);
      const stat = target ? undefined : await remote.stat(to, source.writer);
      // An upload would write through a symbolic link, and into all of a file's hard links.
      if (stat && (stat.type !== 'file' || (stat.links ?? 1) > 1)) return false;
      const base = target ? target.origin.base : stat && baseOf(stat);
      const origin: Origin = { ...target?.origin, base, replacesBase: true, hasConflict: false };
      // The contents are synced too. Otherwise a crash could put an empty file over the target.
      const folders = [source.path, to].map((path) => posix.dirname(path));
      await this.persistence.change(source, () => ({ path: to, origin }), { withContents: true });
      for (const folder of folders) forgetTimes(ledger, folder);
      if (target) {
        // Until the rename is durable, a power cut would bring back the target, which needs its data.
        await ledger.sync().catch(() => undefined);
        copies.drop(target);
      }
      copies.dropCleanWithin(to);
      this.uploads.whenIdle(source);
      return true;
    });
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
    const hasReplaced = await this.drafts.withDraft(0, caller, async (draft, write) => {
      await this.#copy(from, stat, caller, write);
      return this.drafts.publish(draft, to, this.#attributesOf(stat));
    });
    try {
      await this.#removeSource(from, stat, caller);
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

  async #removeSource(path: string, copied: InnerStat, caller: Caller): Promise<void> {
    const { backend, remote } = this.context;
    for (let tries = 1; ; tries++) {
      try {
        const stat = await remote.stat(path, caller);
        if (!stat) return;
        if (stat.versionToken !== copied.versionToken || stat.size !== copied.size)
          throw new FsError('EAGAIN', 'it changed while it was copied');
        await backend.remove?.(path, 'file', caller);
        return;
      } catch (error) {
        if (tries === REMOVE_TRIES) throw error;
      }
      await sleep(REMOVE_PAUSE_MS);
    }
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
