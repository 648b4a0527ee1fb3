import type { Command } from 'commander';

export function addBreakingCommand(program: Command): void {
  program.command('breaking');
}
