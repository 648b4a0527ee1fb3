import type { Command } from 'commander';
import { ProgressLine, showBytes } from './progress.js';
import { printJson, withSource } from './sources.js';

export function addDuCommand(program: Command): void {
  program
    .command('du')
    .description('add up the files of a source; hard links count once')
    .argument('<SOURCE>')
    .argument('[PATH]', 'within the source', '/')
    .option('--json', 'as a JSON object')
    .action(runDu);
}

async function runDu(source: string, path: string, flags: { json?: boolean }): Promise<void> {
  const { measure } = await import('../tools/measure.js');
  const progress = new ProgressLine();
  const totals = await withSource(source, (fs) =>
    measure(fs, path, ({ names, bytes }) =>
      progress.show(() => `${names} names, ${showBytes(bytes)}`),
    ),
  ).finally(() => progress.clear());
  if (flags.json) printJson(totals);
  else
    console.log(
      `${totals.bytes} bytes (${showBytes(totals.bytes)}) in ${totals.files} files, of ${totals.names} names`,
    );
}
