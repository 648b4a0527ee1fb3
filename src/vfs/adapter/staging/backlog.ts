// The files that wait for their upload: how to report them, and how to finish them all.
import { sleep } from '../../../support/clock.js';
import { eachConcurrently } from '../../../support/concurrency.js';
import { messageOf } from '../../../support/errors.js';
import { describeStaged } from '../../health.js';
import type { VolumeHealth } from '../../volume.js';
import type { StagingContext } from './context.js';
import { isDirty, type Persistence } from './persistence.js';
import type { StagedFile } from './staged-file.js';
import type { Uploads } from './uploads.js';

const FLUSHES_AT_ONCE = 16;
const FLUSH_TRIES = 3;
const FLUSH_PAUSE_MS = 200;
const PATHS_IN_MESSAGES = 10;

export function backlogOf(context: StagingContext, uploads: Uploads): VolumeHealth {
  const { copies, folder, ledger } = context;
  // While the recovery waits for the back end, only the ledger knows the files.
  const waiting = ledger.moves.size > 0 && copies.dirtyByAge.size === 0;
  const files = waiting
    ? ledger.files.within('/').map(([path, { layout }]) => ({ path, size: layout.size }))
    : [...copies.dirtyByAge];
  if (files.length === 0) return {};
  const failing = [...copies.dirtyByAge].filter(({ failure }) => failure);
  const [first] = failing;
  const [hung] = uploads.hungFiles;
  return {
    problem: first
      ? `${first.path} cannot be uploaded: ${messageOf(first.failure?.error)}`
      : hung && `the upload of ${hung.path} is making no progress`,
    staged: {
      files: files.length,
      bytes: files.reduce((sum, { size }) => sum + size, 0),
      failing: failing.length,
      somePaths: files.slice(0, PATHS_IN_MESSAGES).map(({ path }) => path),
      folder: folder?.path,
    },
  };
}

/** If some files cannot be stored, this fails and says what remains. */
export async function uploadAll(
  context: StagingContext,
  persistence: Persistence,
  uploads: Uploads,
): Promise<void> {
  const failures: unknown[] = [];
  const upload = async (file: StagedFile): Promise<void> => {
    for (let tries = 1; isDirty(file); tries++) {
      try {
        await uploads.now(file);
        return;
      } catch (error) {
        if (isDirty(file) && tries < FLUSH_TRIES) await sleep(FLUSH_PAUSE_MS);
        else {
          failures.push(error);
          return;
        }
      }
    }
  };
  const files = [...context.copies.dirtyByAge];
  // What cannot be uploaded in time must at least be safe in the staging folder.
  await eachConcurrently(files, FLUSHES_AT_ONCE, (file) =>
    persistence.sync(file).catch(() => undefined),
  );
  await eachConcurrently(files, FLUSHES_AT_ONCE, upload);
  await context.ledger.sync();
  if (failures.length === 0) return;
  const [cause] = failures;
  const { staged } = backlogOf(context, uploads);
  throw staged ? new Error(`${describeStaged(staged)}: ${messageOf(cause)}`, { cause }) : cause;
}
