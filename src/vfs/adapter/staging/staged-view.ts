import { posix } from 'node:path';
import { codeOf } from '../../../support/errors.js';
import type { Awaitable } from '../../../support/task.js';
import { withoutSetId } from '../../modes.js';
import type { PathBackend } from '../../path-backend.js';
import { joinPath, splitPath } from '../../paths.js';
import type { Caller } from '../../volume.js';
import { layerOver } from '../layer.js';
import { stampOf, type InnerStat } from '../path-stats.js';
import type { Contents } from './contents.js';
import type { StagingContext } from './context.js';
import type { Downloads } from './downloads.js';
import { forgetTimes, type Kept } from './kept-attributes.js';
import { amendPage, amendStat, listOrEmpty, unlessMissing, withNames } from './listings.js';
import type { Persistence } from './persistence.js';
import type { PendingAttributes } from './records.js';
import type { StagedFile } from './staged-file.js';
import type { Uploads } from './uploads.js';

const OWNER_CHANGES_NAMES = 0o300;

/**
 * The layer that the adapter sees: the back end as it will be once every staged file is uploaded.
 * While a file is dirty, what the back end says about it does not count, because an upload may be
 * halfway through.
 */
export function stagedView(
  context: StagingContext,
  downloads: Downloads,
  persistence: Persistence,
  uploads: Uploads,
  contents: Contents,
  kept: Kept,
): PathBackend {
  const { backend, copies } = context;

  /** Checks a user's clean copy against a `stat`, and corrects a size that the copy disproves. */
  function withKnownSize(path: string, stat: InnerStat, caller: Caller): InnerStat {
    if (stat.versionToken !== undefined) context.remote.hasVersions = true;
    const copy = context.cleanCopyFor(path, caller);
    if (
      copy?.stat &&
      stat.type === 'file' &&
      stampOf(copy.stat) === stampOf(stat) &&
      copy.stat.id === stat.id
    ) {
      const isRight = copy.size === stat.size && !stat.sizeUnknown;
      return isRight ? stat : amendStat(stat, { size: copy.size, sizeUnknown: false });
    }
    if (copy) copies.drop(copy);
    // A client that is reading the file must not be shown the guess again, or it would stop there.
    const size = stat.sizeUnknown ? downloads.measuredSizes.get(path) : undefined;
    return size === undefined ? stat : amendStat(stat, { size });
  }

  /** Finds the staged changes that were made to a hard-linked file under another name. */
  function dirtyCopyLinkedTo({ type, id, links = 1 }: InnerStat): StagedFile | undefined {
    if (type !== 'file' || links < 2 || id === undefined) return undefined;
    return [...copies.dirtyByAge].find((file) => file.stat?.id === id && file.hasLinks);
  }

  async function stat(path: string, caller: Caller): Promise<InnerStat | undefined> {
    const known = copies.dirty.get(path);
    if (known && context.mayRead(known, caller)) return known.describe();
    return copies.watching(path, async (disturbed) => {
      const wasWhole = !known?.origin.wasSent;
      const found = await unlessMissing(() => backend.stat(path, caller));
      const file = copies.dirty.get(path);
      if (file) {
        // The back end hides the file from this user, although it has the file.
        const isHidden = !found && file === known && file.origin.base && wasWhole;
        return isHidden && disturbed.size === 0 ? undefined : file.describe();
      }
      if (found ? disturbed.has(path) : disturbed.size > 0) return stat(path, caller);
      const linked = found && dirtyCopyLinkedTo(found);
      if (linked) {
        copies.markDirty(linked, [...linked.otherPaths, path]);
        uploads.whenIdle(linked);
        return linked.describe();
      }
      if (found) return withKnownSize(path, found, caller);
      const copy = context.cleanCopyFor(path, caller);
      if (copy) copies.drop(copy);
      return copies.dirty.hasWithin(path) ? { type: 'directory' } : undefined;
    });
  }

  /** Lists a folder, and gives `combine` the names about which the listing cannot be trusted. */
  function listing<Listed, Result>(
    path: string,
    list: () => Awaitable<Listed>,
    combine: (listed: Listed | undefined, staged: Set<string>) => Result,
  ): Promise<Result> {
    return copies.watching(path, async (disturbed) => {
      const isKnown = (): boolean => copies.dirty.hasWithin(path) || disturbed.size > 0;
      const listed = await listOrEmpty(list, isKnown);
      const uploaded = [...disturbed].flatMap(
        (each) => splitPath(each.slice(path.length))[0] ?? [],
      );
      return combine(listed, new Set([...copies.dirty.namesIn(path), ...uploaded]));
    });
  }

  /** With write-back, a dirty file's attributes follow its upload. Otherwise the upload comes first. */
  async function set(
    path: string,
    changes: PendingAttributes,
    caller: Caller,
    setInBackend: () => unknown,
  ): Promise<void> {
    const file = copies.dirty.get(path);
    if (file && context.isWriteBack && context.userKey(file.writer) === context.userKey(caller)) {
      const changed = (): object => ({ pending: { ...file.pending, ...changes } });
      if (await persistence.change(file, changed, { withContents: false })) {
        if (!file.failure) uploads.whenIdle(file);
        return;
      }
    } else if (file) await uploads.now(file);
    // A write that came in between would keep the old attributes, and bring them back at its upload.
    await contents.withoutChanges(path, async () => {
      await uploadIfDirty(path);
      await setInBackend();
    });
  }

  /** Whether the back end has a version of a staged file that its clients have never been shown. */
  async function isOvertaken(file: StagedFile, caller: Caller): Promise<boolean> {
    if (file.origin.base?.versionToken === undefined) return false;
    if (file.origin.wasSent && !file.origin.hasConflict) return false;
    const version = await downloads.pinnedVersionOf(file);
    const found = await context.remote.stat(file.path, caller);
    return found !== undefined && found.versionToken !== version;
  }

  async function uploadIfDirty(path: string): Promise<void> {
    const file = copies.dirty.get(path);
    if (file) await uploads.now(file);
  }

  const view = layerOver(backend);
  view.stat = stat;
  view.readDir = (path, caller) =>
    listing(
      path,
      () => backend.readDir(path, caller),
      (names, staged) => withNames(names, [...staged]),
    );
  if (backend.readDirPage) {
    view.readDirPage = (path, cursor, caller) =>
      listing(
        path,
        () => backend.readDirPage?.(path, cursor, caller),
        (page, staged) =>
          amendPage(page, [...staged], (name, found) =>
            staged.has(name) ? undefined : withKnownSize(joinPath(path, name), found, caller),
          ),
      );
  }
  if (backend.remove) {
    view.remove = async (path, type, caller) => {
      if (copies.dirty.get(path)?.hasLinks) await uploadIfDirty(path);
      const known = copies.dirty.get(path);
      await uploads.excluding(known ? [known] : [], async () => {
        const file = copies.dirty.get(path);
        try {
          if (file && (await isOvertaken(file, caller)))
            context.log.warn(`${path} was not removed, because someone else has just changed it`);
          else if (!file || file.origin.base || file.origin.wasSent)
            await backend.remove?.(path, type, caller);
        } catch (error) {
          if (!file || codeOf(error) !== 'ENOENT') throw error;
        }
        if (file) copies.drop(file);
        forgetTimes(context.ledger, posix.dirname(path));
        copies.dropCleanWithin(path);
      });
    };
  }
  if (backend.link) {
    view.link = async (existing, path, caller) => {
      await uploadIfDirty(existing);
      return backend.link?.(existing, path, caller);
    };
  }
  if (backend.chmod) {
    view.chmod = (path, mode, caller) =>
      set(path, { mode: kept.modes ? withoutSetId(mode) : mode }, caller, async () => {
        // Once a folder is read-only, the back end may refuse the files that are staged in it.
        if (!kept.modes && (mode & OWNER_CHANGES_NAMES) !== OWNER_CHANGES_NAMES)
          await Promise.all(copies.dirty.within(path).map(([, file]) => uploads.now(file)));
        await backend.chmod?.(path, mode, caller);
      });
  }
  if (backend.chown) {
    view.chown = (path, uid, gid, caller) =>
      set(path, { uid, gid }, caller, () => backend.chown?.(path, uid, gid, caller));
  }
  if (backend.utimes) {
    view.utimes = (path, atime, mtime, caller) =>
      set(path, { atime, mtime }, caller, () => backend.utimes?.(path, atime, mtime, caller));
  }
  return view;
}
