import type { Command } from 'commander';
import { addServeFlags } from './serve/command.js';
import type { ServeFlags } from './serve/settings.js';

export function addMountCommand(program: Command): void {
  const command = program
    .command('mount')
    .description('serve a source on a free port, mount it, and unmount it again on exit')
    .argument('<SOURCE>')
    .argument('<MOUNTPOINT>', 'a folder, or on Windows a drive letter')
    .action(runMount);
  addServeFlags(command);
}

async function runMount(source: string, mountPoint: string, flags: ServeFlags): Promise<void> {
  await (await import('./serve/run-mount.js')).runMount(source, mountPoint, flags);
}
