import type { Command } from 'commander';
import { sleep } from '../support/clock.js';
import { codeOf } from '../support/errors.js';
import type { FileSystem } from '../vfs/file-system.js';
import { CONTENT_HELP, SOURCE_HELP } from './arguments.js';
import { reportProblem } from './problems.js';
import { ProgressLine, showBytes } from './progress.js';
import { withSource } from './sources.js';
import { interrupted } from './terminal.js';

/** After Ctrl-C, how long the back ends get to close before the process ends anyway. */
const CLOSE_PATIENCE_MS = 1000;
/** The copy stops after this many I/O errors in a row, because the rest would probably fail too. */
const MAX_IO_ERRORS_IN_A_ROW = 20;

export function addCpCommand(program: Command): void {
  program
    .command('cp')
    .description('copy everything from one source into another; nothing is deleted')
    .argument('<FROM>', SOURCE_HELP)
    .argument('<TO>', 'the source to copy into; it is created if it does not exist')
    .option('--content <URL>', CONTENT_HELP)
    .action(runCp);
}

async function runCp(from: string, to: string, { content }: { content?: string }): Promise<void> {
  (await import('./cp-overlap.js')).requireTargetOutside(from, to);
  const stop = new AbortController();
  let copying: Promise<void> | undefined;
  void interrupted().then(async () => {
    stop.abort(new Error('interrupted; no file was left half written'));
    await copying?.catch(() => undefined);
    // The timer does not keep the process alive, so it fires only if a back end hangs.
    await sleep(CLOSE_PATIENCE_MS, { ref: false });
    console.error('nfskit: interrupted; a back end does not answer, so run cp again to be sure');
    process.exit(1);
  });
  // A target may store its last files as it closes. If that fails, `withSource` rejects.
  await withSource(from, (source) => {
    stop.signal.throwIfAborted();
    return withSource(
      to,
      (target) => {
        copying = copyAll(source, target, stop);
        return copying;
      },
      { create: true, createStore: true, content },
    );
  });
}

async function copyAll(
  source: FileSystem,
  target: FileSystem,
  stop: AbortController,
): Promise<void> {
  const { copy } = await import('../tools/copy.js');
  const { isBadEntry } = await import('../tools/named-errors.js');
  const progress = new ProgressLine();
  let ioErrorsInARow = 0;
  await copy(source, target, {
    signal: stop.signal,
    onProgress({ files, bytes }) {
      ioErrorsInARow = 0;
      progress.show(() => `${files} files, ${showBytes(bytes)}`);
    },
    onError(error, path) {
      reportProblem(error, path, progress);
      // A listing that names a bad entry shows that the source still answers.
      if (isBadEntry(error)) return;
      const code = codeOf(error);
      if (code === 'EIO') ioErrorsInARow++;
      if (code === 'ETIMEDOUT' || ioErrorsInARow === MAX_IO_ERRORS_IN_A_ROW)
        stop.abort(new Error('gave up; run it again once that is mended'));
    },
  }).finally(() => progress.clear());
}
