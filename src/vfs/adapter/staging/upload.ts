import { posix } from 'node:path';
import { codeOf, messageOf } from '../../../support/errors.js';
import { FsError, isRefusal } from '../../error.js';
import { withoutSetId } from '../../modes.js';
import { splitPath } from '../../paths.js';
import type { InnerStat } from '../path-stats.js';
import { inspectFailure } from './aftermath.js';
import type { StagingContext } from './context.js';
import type { Downloads } from './downloads.js';
import type { Persistence } from './persistence.js';
import type { PendingAttributes } from './records.js';
import type { Destination } from './remote.js';
import { Snapshot } from './snapshot.js';
import { baseOf, type StagedFile } from './staged-file.js';

const MAX_DIGESTS = 16;
/** How often one upload starts over after it has learned more about the back end's file. */
const MAX_ROUNDS = 4;
/** Leaves room for the suffix of a conflict copy within 255 bytes, at three bytes a character. */
const LONGEST_STEM = 60;

/** One attempt to bring the back end up to date with a dirty copy. No two run for one copy. */
export class Upload {
  /** What the back end is being sent at the moment. */
  snapshot: Snapshot | undefined;
  /** What the back end was sent last. Undefined if the round failed before it sent anything. */
  #sent: Snapshot | undefined;

  constructor(
    private readonly context: StagingContext,
    private readonly downloads: Downloads,
    private readonly persistence: Persistence,
    private readonly file: StagedFile,
  ) {}

  /** Afterwards the copy is clean or gone, unless it was changed again meanwhile. */
  async run(): Promise<void> {
    const { context, file } = this;
    let path = file.path;
    let stat = file.origin.hasConflict ? undefined : file.stat;
    if (file.uploadedChanges !== file.changes) ({ path, stat } = await this.#storeContents());
    else if (file.origin.hasConflict) path = conflictPathOf(file);
    const { pending } = file;
    // A conflict copy is a new file, which must be as private as the one that was changed.
    const wanted = path === file.path ? pending : { ...this.#attributesOfBase(), ...pending };
    stat = await this.#applyAttributes(path, wanted, stat);
    if (stat && path === file.path && !file.origin.digests) file.matches(stat);

    const isCurrent = file.uploadedChanges === file.changes && file.pending === pending;
    if (!isCurrent) return;
    file.pending = {};
    file.mustBeKept = false;
    const isWorthKeeping = path === file.path && context.remote.style !== 'patch';
    if (stat?.size === file.size && isWorthKeeping && file.otherPaths.length === 0) {
      file.matches(stat);
      file.layout = { ...file.layout, baseEnd: 0, isCut: true };
      context.keepClean(file);
    } else context.copies.drop(file);
  }

  async #storeContents(): Promise<{ path: string; stat: InnerStat | undefined }> {
    const { context, file } = this;
    for (let round = 1; ; round++) {
      await this.#checkPath();
      if (context.remote.style !== 'patch' || file.origin.hasConflict)
        await this.downloads.complete(file);
      const to = await this.#destination();
      const wasSentBefore = file.origin.wasSent ?? false;
      let stat: InnerStat | undefined;
      try {
        stat = await this.#send(to);
      } catch (error) {
        if (round < MAX_ROUNDS && (await this.#learnFrom(error, to, wasSentBefore))) continue;
        if (this.#sent && to.path === file.path)
          stat = await inspectFailure(context, file, this.#sent.changes, error);
        if (!stat) throw error;
      }
      return { path: to.path, stat: await this.#noteStored(to, stat) };
    }
  }

  /** A symbolic link may have taken the place of the file or of a folder since it was staged. */
  async #checkPath(): Promise<void> {
    const { context, file } = this;
    if (!context.remote.stats.mayFollowLinks) return;
    const stat = await context.remote.stat(file.path, file.writer).catch(async (error: unknown) => {
      if (codeOf(error) !== 'ESTALE' || !(await this.#makeFolders())) throw error;
      return undefined;
    });
    if (stat && stat.type !== 'file') file.origin = { ...file.origin, hasConflict: true };
  }

  async #destination(): Promise<Destination> {
    const { context, file } = this;
    const version = await this.downloads.pinnedVersionOf(file);
    const { base, replacesBase, hasConflict } = file.origin;
    const caller = file.writer;
    if (hasConflict) {
      if (!file.mustBeKept) throw new FsError('EIO', `someone else has changed ${file.path}`);
      return { path: conflictPathOf(file), caller, expectedVersion: undefined, action: 'replace' };
    }
    const isPatch = context.remote.style === 'patch';
    // After a restart we may not know yet that the back end has versions. If someone else has made
    // this file meanwhile, its `stat` tells us.
    if (!base && file.mustBeKept && context.remote.style === 'whole' && !context.remote.hasVersions)
      await context.remote.stat(file.path, caller);
    const expected = base ? version : context.remote.expectedVersionOfNewFile;
    // A rename that may still be refused must not begin by removing its target.
    const existingAction = replacesBase && file.mustBeKept ? 'replace' : 'change';
    return {
      path: file.path,
      caller,
      expectedVersion: isPatch ? undefined : expected,
      action: base ? existingAction : 'create',
      // The old file is spoilt from here on, so the copy holds the only whole version.
      onChanged: () => {
        file.mustBeKept ||= base !== undefined;
      },
      // If the answer gets lost, the digest later tells our own upload from another writer's.
      beforeLastByte:
        isPatch || (base && expected === undefined)
          ? undefined
          : async (digest) => {
              const digests = [...new Set([...(file.origin.digests ?? []), digest])];
              file.origin = { ...file.origin, digests: digests.slice(-MAX_DIGESTS) };
              this.persistence.record(file);
              await context.ledger.sync();
            },
    };
  }

  async #send(to: Destination): Promise<InnerStat | undefined> {
    const { context, file } = this;
    const begin = async (): Promise<Snapshot> => {
      file.origin = { ...file.origin, wasSent: true };
      // The upload may destroy the back end's file, so the whole copy must be safe first.
      await this.persistence.sync(file);
      context.copies.disturb(file);
      this.snapshot = new Snapshot(file);
      return this.snapshot;
    };
    try {
      return await context.remote.upload(file.size, begin, to);
    } finally {
      this.#sent = this.snapshot;
      this.#sent?.end();
      this.snapshot = undefined;
    }
  }

  /** Returns the stored file's `stat`, if the back end gives it. */
  async #noteStored(to: Destination, stat: InnerStat | undefined): Promise<InnerStat | undefined> {
    const { context, file } = this;
    const sent = this.#sent;
    file.uploadedChanges = sent?.changes ?? file.uploadedChanges;
    file.writers.add(context.userKey(to.caller));
    if (to.path !== file.path) {
      context.log.warn(
        `someone else changed ${file.path} after we had read it, so our version is stored as ${to.path}`,
      );
      return stat;
    }
    if (file.origin.replacesBase && context.ledger.kept.get(to.path))
      context.ledger.note({ kind: 'forget', path: to.path });
    // The file is stored now, so a failure to describe it is no failure of the upload.
    stat ??= await this.#statQuietly(to.path);
    if (stat) file.matches(stat);
    else {
      const base = { ...file.origin.base, size: sent?.layout.size ?? file.size };
      file.origin = { ...file.origin, base, replacesBase: false };
    }
    return stat;
  }

  /** Looks into a failed upload. Returns true if another round would go differently. */
  async #learnFrom(error: unknown, to: Destination, wasSentBefore: boolean): Promise<boolean> {
    const { context, file } = this;
    const code = codeOf(error);
    if (code === 'ENOENT' && (await this.#makeFolders())) return true;
    const mayBeConflict =
      context.remote.style === 'patch'
        ? code === 'EEXIST' || code === 'ENOENT'
        : to.expectedVersion !== undefined && ['ESTALE', 'EEXIST', 'ENOENT'].includes(code ?? '');
    if (!mayBeConflict || to.path !== file.path) return false;

    const found = await context.remote.stat(file.path, file.writer);
    if (!found && !file.origin.base) return false;
    const mayReplace = found ? wasSentBefore && (await this.#isOurUpload(found)) : file.isComplete;
    file.origin = mayReplace
      ? { ...file.origin, base: found && baseOf(found) }
      : { ...file.origin, hasConflict: true };
    return true;
  }

  async #isOurUpload(found: InnerStat): Promise<boolean> {
    const { path, writer, origin } = this.file;
    if (found.type !== 'file') return false;
    if (found.versionToken === undefined || this.context.remote.style === 'patch') return true;
    const digest = await this.context.remote.digestOf(path, found, writer);
    return origin.digests?.includes(digest) ?? false;
  }

  /** Makes the folders above the file again, if someone removed them. Returns whether it did. */
  async #makeFolders(): Promise<boolean> {
    const { backend, remote } = this.context;
    const { path, writer, mustBeKept } = this.file;
    if (!mustBeKept || !backend.mkdir) return false;
    let hasMade = false;
    let folder = '';
    for (const name of splitPath(posix.dirname(path))) {
      folder += `/${name}`;
      const stat = await remote.stat(folder, writer);
      if (stat && stat.type !== 'directory') return false;
      if (stat) continue;
      await backend.mkdir(folder, writer);
      hasMade = true;
    }
    return hasMade;
  }

  #attributesOfBase(): PendingAttributes {
    const { mode, uid, gid, isOwnerless } = this.file.origin.base ?? {};
    const keepsOwner = !isOwnerless && !this.context.backend.soleUser;
    return { mode: mode === undefined ? mode : mode & 0o7777, ...(keepsOwner && { uid, gid }) };
  }

  /** Returns the file's `stat` afterwards, if the back end gives it. */
  async #applyAttributes(
    path: string,
    pending: PendingAttributes,
    known: InnerStat | undefined,
  ): Promise<InnerStat | undefined> {
    const { backend, log } = this.context;
    const { writer } = this.file;
    const { mode, uid, gid, mtime, atime } = pending;
    if ((mode ?? uid ?? mtime) === undefined) return known;
    const attempt = async (what: string, change: () => unknown): Promise<boolean> => {
      try {
        await change();
        return true;
      } catch (error) {
        if (!isRefusal(error) && codeOf(error) !== 'ENOENT') {
          // A failure that may pass is tried again, without sending the contents again.
          this.file.mustBeKept = true;
          throw error;
        }
        log.warn(`${path} was stored without its ${what}: ${messageOf(error)}`);
        return false;
      }
    };
    const hasOwner = known && known.uid === uid && known.gid === gid && !known.isOwnerless;
    const setsOwner = uid !== undefined && gid !== undefined && !hasOwner;
    const hasWrongOwner =
      setsOwner && !(await attempt('owner', () => backend.chown?.(path, uid, gid, writer)));
    // `chown` clears the set-user-id and set-group-id bits.
    if (mode !== undefined && (setsOwner || mode !== (known?.mode ?? -1) % 0o10000))
      await attempt('mode', () =>
        backend.chmod?.(path, hasWrongOwner ? withoutSetId(mode) : mode, writer),
      );
    if (mtime) await attempt('times', () => backend.utimes?.(path, atime ?? mtime, mtime, writer));
    const stat = await this.#statQuietly(path);
    // Another writer's upload may have come between ours and this `stat`.
    const token = known?.versionToken;
    return token === undefined || stat?.versionToken === token ? stat : undefined;
  }

  async #statQuietly(path: string): Promise<InnerStat | undefined> {
    const stat = await this.context.remote.stat(path, this.file.writer).catch(() => undefined);
    return stat?.type === 'file' ? stat : undefined;
  }
}

/** The name follows from the copy's id, so an upload that is repeated makes no second file. */
function conflictPathOf({ path, id }: StagedFile): string {
  const { dir, name, ext } = posix.parse(path);
  const stem = Array.from(name).slice(0, LONGEST_STEM).join('');
  return posix.join(dir, `${stem}.conflict-${id.slice(0, 8)}${ext.length > 12 ? '' : ext}`);
}
