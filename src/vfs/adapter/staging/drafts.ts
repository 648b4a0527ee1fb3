import { monotonicMs } from '../../../support/clock.js';
import { codeOf } from '../../../support/errors.js';
import { FsError } from '../../error.js';
import type { Caller } from '../../volume.js';
import type { Contents } from './contents.js';
import type { StagingContext } from './context.js';
import { PATIENCE_MS } from './patience.js';
import type { PendingAttributes } from './records.js';
import type { StagedFile } from './staged-file.js';
import type { Uploads } from './uploads.js';

export type WriteDraft = (data: Uint8Array, offset: number) => Promise<void>;

/**
 * Builds files out of sight, and stores each with one upload. If anything fails before that upload
 * succeeds, the back end keeps the file that it had.
 */
export class Drafts {
  constructor(
    private readonly context: StagingContext,
    private readonly contents: Contents,
    private readonly uploads: Uploads,
  ) {}

  /** Makes a draft of at least this size. It ends with `use`, unless that has published it. */
  async withDraft<T>(
    size: number,
    caller: Caller,
    use: (draft: StagedFile, write: WriteDraft) => Promise<T>,
  ): Promise<T> {
    const { context, contents } = this;
    contents.requireAllowedSize(size);
    const draft = context.newFile('/', caller);
    draft.layout = draft.layoutCutAt(size);
    const write: WriteDraft = async (data, offset) => {
      const end = offset + data.length;
      contents.requireAllowedSize(end);
      for (;;) {
        if (draft.state !== 'draft') throw new FsError('EIO', 'the draft has ended');
        const bytes = draft.bytesWith([offset, end], false);
        const room = contents.hasRoom(draft, bytes, monotonicMs() + PATIENCE_MS);
        if (room === true) break;
        // No client is waiting to be told EAGAIN, so the wait goes on while uploads do.
        await room.catch((error: unknown) => {
          if (codeOf(error) !== 'EAGAIN') throw error;
        });
      }
      draft.write(data, offset);
      context.charge(draft);
    };
    try {
      return await use(draft, write);
    } finally {
      if (draft.state === 'draft') context.copies.drop(draft);
    }
  }

  /**
   * Uploads a draft to a path. Returns whether it took the place of a file.
   * @param asOtherFile The attributes of a file that is being renamed. Without them, the draft is
   * the new contents of the file at the path, which keeps its own attributes.
   */
  async publish(
    draft: StagedFile,
    path: string,
    asOtherFile?: PendingAttributes,
  ): Promise<boolean> {
    const { copies, remote } = this.context;
    for (;;) {
      const dirty = copies.dirty.get(path);
      if (dirty) await this.uploads.now(dirty);
      const isReady = await copies.watching(path, async (disturbed) => {
        const stat = await remote.stat(path, draft.writer);
        if (disturbed.size > 0 || copies.dirty.get(path)) return false;
        if (stat && stat.type !== 'file') throw new FsError('EEXIST');
        draft.path = path;
        draft.changes++;
        if (stat) draft.matches(stat);
        if (asOtherFile) {
          draft.pending = asOtherFile;
          draft.stat = undefined;
          draft.origin = { ...draft.origin, replacesBase: stat !== undefined };
        }
        copies.markDirty(draft);
        return true;
      });
      if (isReady) break;
    }
    const replaces = draft.origin.base !== undefined;
    const { changes } = draft;
    await this.uploads.now(draft).catch((error: unknown) => {
      // If only the attributes are missing, the file has been stored, and they will follow.
      if (draft.uploadedChanges < changes) throw error;
    });
    return replaces;
  }
}
