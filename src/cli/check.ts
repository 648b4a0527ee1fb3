import type { Command } from 'commander';
import { printLine, withStore } from './sources.js';

export function addCheckCommand(program: Command): void {
  program
    .command('check')
    .description("verify a store's links, counts and checksums; exit 1 if any is wrong")
    .argument('<SOURCE>', 'sqlite:FILE or postgres://...')
    .action(async (source: string) => {
      const problems = await withStore(source, (store) => store.check());
      for (const line of problems.length > 0 ? problems : ['the store is sound']) printLine(line);
      if (problems.length > 0) process.exitCode = 1;
    });
}
