import type { Command } from 'commander';
import { SOURCE_HELP } from './arguments.js';
import { addServeFlags } from './serve/command.js';
import type { ServeFlags } from './serve/settings.js';

export function addMountCommand(program: Command): void {
  const command = program
    .command('mount')
    .description('serve a source on a free port and mount it on this machine, until Ctrl-C')
    .argument('<SOURCE>', SOURCE_HELP)
    .argument('<MOUNTPOINT>', 'an existing folder, or on Windows a drive letter')
    .action(runMount);
  addServeFlags(command);
}

async function runMount(source: string, mountPoint: string, flags: ServeFlags): Promise<void> {
  await (await import('./serve/run-mount.js')).runMount(source, mountPoint, flags);
}
