import { posix } from 'node:path';
import { eachConcurrently } from '../../../support/concurrency.js';
import type { Caller } from '../../volume.js';
import type { StagingContext } from './context.js';
import type { Downloads } from './downloads.js';
import { forgetTimes } from './kept-attributes.js';
import { isDirty, type Persistence } from './persistence.js';
import type { Origin } from './records.js';
import type { RenameByCopy } from './rename-by-copy.js';
import { baseOf, type StagedFile } from './staged-file.js';
import type { Uploads } from './uploads.js';

const STATS_AT_ONCE = 16;

/** Renames within the staging folder, through the back end's `rename`, or by copy and delete. */
export class Renames {
  constructor(
    private readonly context: StagingContext,
    private readonly persistence: Persistence,
    private readonly uploads: Uploads,
    private readonly downloads: Downloads,
    private readonly byCopy: RenameByCopy,
  ) {}

  /** The adapter keeps every other call away from both objects meanwhile. */
  async rename(from: string, to: string, caller: Caller): Promise<void> {
    const { context, uploads } = this;
    const { copies, backend, isWriteBack } = context;
    const within = (path: string): StagedFile[] =>
      copies.dirty.within(path).map(([, file]) => file);
    const uploadAll = (files: StagedFile[]): Promise<unknown> =>
      Promise.all(files.map((file) => uploads.now(file)));

    await uploadAll([...within(from), ...within(to)].filter((file) => file.hasLinks));
    // The back end must get its say on what this user does with another user's file.
    const source = copies.dirty.get(from);
    const isOwn = source && context.userKey(source.writer) === context.userKey(caller);
    if (isWriteBack && isOwn && (await this.#moveStaged(source, to))) return;
    if (!isWriteBack) await uploadAll(within(from));
    else if (source && (!isOwn || !source.origin.base || !backend.rename))
      await uploads.now(source);
    if (!backend.rename) return this.byCopy.rename(from, to, caller);

    await this.#settleConflicts(within(from));
    await uploads.excluding([...within(from), ...within(to)], async () => {
      await backend.rename?.(from, to, caller);
      for (const file of within(to)) copies.drop(file);
      for (const file of within(from)) {
        file.origin = { ...file.origin, isMoved: true };
        copies.move(file, to + file.path.slice(from.length));
        uploads.whenIdle(file);
      }
      for (const path of [from, to]) copies.dropCleanWithin(path);
      // The sooner the new tokens are read, the less likely they are to be another writer's.
      await eachConcurrently(within(to), STATS_AT_ONCE, async (file) => {
        if (file.origin.base?.versionToken === undefined) return;
        await this.downloads.pinnedVersionOf(file).catch(() => undefined);
      });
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

  /**
   * A rename may give a file another version token, which would hide another writer's change. So a
   * staged file whose token has changed is dealt with first.
   */
  async #settleConflicts(files: readonly StagedFile[]): Promise<void> {
    await eachConcurrently(files, STATS_AT_ONCE, async (file) => {
      const version = await this.downloads.pinnedVersionOf(file);
      if (version === undefined) return;
      const stat = await this.context.remote.stat(file.path, file.writer);
      if (stat?.versionToken !== version) await this.uploads.now(file);
    });
  }
}
