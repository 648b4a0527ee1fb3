import type { Command } from 'commander';
import { SOURCE_HELP } from './arguments.js';
import { reportProblem } from './problems.js';
import { ProgressLine } from './progress.js';
import { printJson, printLine, withSource } from './sources.js';

export function addDiffCommand(program: Command): void {
  program
    .command('diff')
    .description(
      'compare the names, types, contents and link targets of two sources; exit with 1 if they differ',
    )
    .argument('<A>', SOURCE_HELP)
    .argument('<B>', 'the source to compare it with')
    .option('--json', 'print the differences as a JSON array')
    .action(runDiff);
}

async function runDiff(a: string, b: string, flags: { json?: boolean }): Promise<void> {
  const { diff } = await import('../tools/diff.js');
  const progress = new ProgressLine();
  let compared = 0;
  const filter = (): boolean => {
    compared++;
    progress.show(() => `${compared} names`);
    return true;
  };
  const differences = await withSource(a, (first) =>
    withSource(b, (second) =>
      diff(first, second, {
        filter,
        onError: (error, path) => reportProblem(error, path, progress),
      }),
    ),
  ).finally(() => progress.clear());
  if (flags.json) printJson(differences);
  else for (const { change, path } of differences) printLine(`${change.padEnd(7)} ${path}`);
  if (differences.length > 0) process.exitCode = 1;
}
