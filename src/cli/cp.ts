import { existsSync, realpathSync } from 'node:fs';
import { basename, dirname, join, resolve, sep } from 'node:path';
import type { Command } from 'commander';
import { codeOf, messageOf, OptionError } from '../support/errors.js';
import { printable } from '../support/printable.js';
import type { FileSystem } from '../vfs/file-system.js';
import { CONTENT_HELP, SOURCE_HELP } from './arguments.js';
import { ProgressLine, showBytes } from './progress.js';
import { withSource } from './sources.js';
import { interrupted } from './terminal.js';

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
  const { isFolder } = await import('./open-source.js');
  if (
    isFolder(from) &&
    isFolder(to) &&
    join(realPath(to), sep).startsWith(join(realPath(from), sep))
  ) {
    throw new OptionError(`'${to}' is inside '${from}'; choose a target outside it`);
  }
  await withSource(from, (source) =>
    withSource(to, (target) => copyAll(source, target), {
      create: true,
      createStore: true,
      content,
    }),
  );
}

async function copyAll(source: FileSystem, target: FileSystem): Promise<void> {
  const { copy } = await import('../tools/copy.js');
  const progress = new ProgressLine();
  const stop = new AbortController();
  void interrupted().then(() =>
    stop.abort(new Error('interrupted; no file was left half written')),
  );
  let failures = 0;
  let ioErrorsInARow = 0;
  await copy(source, target, {
    signal: stop.signal,
    onProgress({ files, bytes }) {
      ioErrorsInARow = 0;
      progress.show(() => `${files} files, ${showBytes(bytes)}`);
    },
    onError(error, path) {
      const message = messageOf(error);
      progress.clear();
      console.error(
        `nfskit: ${printable(message.startsWith(path) ? message : `${path}: ${message}`)}`,
      );
      failures++;
      const code = codeOf(error);
      if (code === 'EIO') ioErrorsInARow++;
      if (code === 'ETIMEDOUT' || ioErrorsInARow === MAX_IO_ERRORS_IN_A_ROW)
        stop.abort(new Error('gave up; run it again once that is mended'));
    },
  }).finally(() => progress.clear());
  if (failures > 0) process.exitCode = 1;
}

/** Resolves the symbolic links in a path whose last components may not exist yet. */
function realPath(path: string): string {
  const absolute = resolve(path);
  return existsSync(absolute)
    ? realpathSync(absolute)
    : join(realPath(dirname(absolute)), basename(absolute));
}
