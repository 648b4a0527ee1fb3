import { sleep } from '../../support/clock.js';
import { messageOf } from '../../support/errors.js';
import type { Logger } from '../../support/logger.js';
import { printable } from '../../support/printable.js';
import { describeStaged, healthOf } from '../../vfs/health.js';
import type { StagedFiles } from '../../vfs/volume.js';
import { closeExports, type OpenedExport } from './exports.js';

const FAILED = 1;

/** How long the other sources get to close, once one has failed to upload its files. */
const LAST_CLOSE_MS = 1000;

/**
 * Waits for the server to stop, and then closes its sources. If files remain staged, it says which,
 * and ends the process: their uploads have had their time, and may hang for ever.
 */
export async function closeAfter(
  serverStopped: Promise<void>,
  exports: readonly OpenedExport[],
): Promise<void> {
  try {
    await serverStopped;
  } catch (error) {
    if (!stagedIn(exports)) {
      await closeExports(exports);
      throw error;
    }
    console.error(`nfskit: ${printable(messageOf(error))}`);
    const others = exports.filter((opened) => !stagedIn([opened]));
    await Promise.race([closeExports(others).catch(() => undefined), sleep(LAST_CLOSE_MS)]);
    process.exit(FAILED);
  }
  await closeExports(exports);
}

/** Ends the process if it still runs after a deadline, and says what that leaves undone. */
export function giveUpAfter(
  deadlineMs: number,
  exports: readonly OpenedExport[],
  logger: Logger,
): void {
  void sleep(deadlineMs, { ref: false }).then(() => {
    logger.error(
      {},
      `a back end had not flushed after ${deadlineMs} ms; clients will send their uncommitted writes again`,
    );
    const reports = exports.flatMap((opened) => stagedIn([opened]) ?? []).map(describeStaged);
    for (const report of new Set(reports)) console.error(`nfskit: ${printable(report)}`);
    process.exit(FAILED);
  });
}

function stagedIn(exports: readonly OpenedExport[]): StagedFiles | undefined {
  return healthOf(exports.map(({ fs }) => fs.volume)).staged;
}
