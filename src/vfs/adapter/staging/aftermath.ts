import { codeOf } from '../../../support/errors.js';
import { isRefusal } from '../../error.js';
import { stampOf, type InnerStat } from '../path-stats.js';
import type { StagingContext } from './context.js';
import { isTimeout } from './patience.js';
import type { StagedFile } from './staged-file.js';

/** How the back end's file relates to the copy. It is `unknown` if they cannot be compared. */
type Likeness = 'whole' | 'part' | 'other' | 'unknown';

/**
 * Looks at what a failed upload has left in the back end. An upload need not be atomic, its answer
 * may have been lost, and another program may have written the file at the same moment.
 * @param sentChanges How many of the copy's changes the upload held.
 * @returns The file's `stat` if the upload was stored after all.
 */
export async function inspectFailure(
  context: StagingContext,
  file: StagedFile,
  sentChanges: number,
  error: unknown,
): Promise<InnerStat | undefined> {
  const { remote, backend } = context;
  const { path, writer } = file;
  const { base } = file.origin;
  if (base && file.mustBeKept) return undefined;
  try {
    const stat = await remote.stat(path, writer);
    if (!stat) {
      // An upload may begin by removing the file. But after a refusal, someone else has done that.
      if (base) file.mustBeKept ||= base.versionToken === undefined && !isRefusal(error);
      // The back end has nothing of a new file, so it can be renamed or removed without it.
      else if (!isTimeout(error)) file.origin = { ...file.origin, wasSent: false };
      return undefined;
    }
    if (file.mustBeKept || codeOf(error) === 'EEXIST' || isAsBefore(file, stat)) return undefined;

    const likeness = await compare(context, file, stat, sentChanges);
    // A file that was written through `open` is not stored until its sync succeeds.
    if (likeness === 'whole' && remote.style !== 'patch') return stat;
    if (stat.versionToken !== undefined || likeness === 'other') return undefined;
    const mayBeTorn = stat.size !== base?.size && !isRefusal(error);
    // If the file is half written, the copy holds the only whole version, and must be kept.
    if (base) file.mustBeKept ||= likeness === 'unknown' ? mayBeTorn : stat.size !== base.size;
    else if (likeness === 'part') await backend.remove?.(path, 'file', writer);
  } catch {
    // A back end that answers nothing has most likely refused the upload before it began.
  }
  return undefined;
}

function isAsBefore({ origin: { base }, stat: before }: StagedFile, stat: InnerStat): boolean {
  if (!base) return false;
  if (before) return stampOf(before) === stampOf(stat);
  return base.size === stat.size && base.versionToken === stat.versionToken;
}

async function compare(
  { remote }: StagingContext,
  file: StagedFile,
  stat: InnerStat,
  sentChanges: number,
): Promise<Likeness> {
  if (stat.type !== 'file') return 'other';
  if (file.changes !== sentChanges) return 'unknown';
  if (stat.size > file.size) return 'other';
  const found = { length: 0, differs: false };
  try {
    if (stat.size > 0) {
      await remote.readPieces(file.path, stat, file.writer, (piece) => {
        found.differs ||= !file.hasAt(piece, found.length);
        found.length += piece.length;
      });
    }
  } catch {
    return 'unknown';
  }
  if (file.changes !== sentChanges) return 'unknown';
  if (found.differs) return 'other';
  return found.length === file.size ? 'whole' : 'part';
}
