import type { Command } from 'commander';
import { SOURCE_HELP } from './arguments.js';
import { reportProblem } from './problems.js';
import { ProgressLine, showBytes } from './progress.js';
import { printJson, withSource } from './sources.js';

export function addDuCommand(program: Command): void {
  program
    .command('du')
    .description('add up the file sizes in a source, counting hard links once')
    .argument('<SOURCE>', SOURCE_HELP)
    .argument('[PATH]', 'the folder to measure, inside the source', '/')
    .option('--json', 'print the totals as a JSON object')
    .action(runDu);
}

async function runDu(source: string, path: string, flags: { json?: boolean }): Promise<void> {
  const { measure } = await import('../tools/measure.js');
  const progress = new ProgressLine();
  const totals = await withSource(source, (fs) =>
    measure(
      fs,
      path,
      ({ names, bytes }) => progress.show(() => `${names} names, ${showBytes(bytes)}`),
      (error, where) => reportProblem(error, where, progress),
    ),
  ).finally(() => progress.clear());
  if (flags.json) printJson(totals);
  else
    console.log(
      `${totals.bytes} bytes (${showBytes(totals.bytes)}) in ${totals.files} files, of ${totals.names} names`,
    );
}
