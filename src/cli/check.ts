import type { Command } from 'commander';
import { STORE_HELP } from './arguments.js';
import { printLine, withStore } from './sources.js';

export function addCheckCommand(program: Command): void {
  program
    .command('check')
    .description("verify a store's links, counts and checksums; exit with 1 if any is wrong")
    .argument('<SOURCE>', STORE_HELP)
    .action(async (source: string) => {
      const problems = await withStore(source, (store) => store.check());
      for (const line of problems.length > 0 ? problems : ['the store is sound']) printLine(line);
      if (problems.length > 0) process.exitCode = 1;
    });
}
