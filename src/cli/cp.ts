import { existsSync, realpathSync } from 'node:fs';
import { basename, dirname, join, resolve, sep } from 'node:path';
import type { Command } from 'commander';
import { codeOf, messageOf, OptionError } from '../support/errors.js';
import type { FileSystem } from '../vfs/file-system.js';
import { ProgressLine, showBytes } from './progress.js';
import { withSource } from './sources.js';
import { interrupted, printable } from './terminal.js';

/** After so many I/O errors in a row, the rest would fail too. */
const MAX_REPEATS = 20;

export function addCpCommand(program: Command): void {
  program
    .command('cp')
    .description(
      'merge the contents of one source into another, which is made if need be; nothing is deleted',
    )
    .argument('<FROM>')
    .argument('<TO>')
    .option(
      '--content <URL>',
      'where a new store keeps its contents: a folder or s3://BUCKET/PREFIX',
    )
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
  const [progress, stop] = [new ProgressLine(), new AbortController()];
  void interrupted().then(() =>
    stop.abort(new Error('interrupted; no file was left half written')),
  );
  let [failures, repeats] = [0, 0];
  await copy(source, target, {
    signal: stop.signal,
    onProgress({ files, bytes }) {
      repeats = 0;
      progress.show(() => `${files} files, ${showBytes(bytes)}`);
    },
    onError(error, path) {
      const message = messageOf(error);
      progress.clear();
      console.error(
        `nfskit: ${printable(message.startsWith(path) ? message : `${path}: ${message}`)}`,
      );
      failures++;
      if (codeOf(error) === 'ETIMEDOUT' || (codeOf(error) === 'EIO' && ++repeats === MAX_REPEATS))
        stop.abort(new Error('gave up; run it again once that is mended'));
    },
  }).finally(() => progress.clear());
  if (failures > 0) process.exitCode = 1;
}

/** Of a path whose last names may not exist yet. */
function realPath(path: string): string {
  const absolute = resolve(path);
  return existsSync(absolute)
    ? realpathSync(absolute)
    : join(realPath(dirname(absolute)), basename(absolute));
}
