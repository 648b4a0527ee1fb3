import type { Command } from 'commander';
import { addServeFlags, type ServeFlags } from './serve.js';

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
  const [{ mount }, { withExports }, { describeExport }] = await Promise.all([
    import('../mount/mount.js'),
    import('./run-serve.js'),
    import('./banner.js'),
  ]);
  await withExports([{ name: '/', source }], flags, async ([only], options) => {
    if (!only) return;
    // With a listener here, a signal ends in an ordinary exit once the mount is off.
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => undefined);
    const mounted = await mount(only.fs, mountPoint, options);
    console.log(`${describeExport({ ...only, name: mounted.mountPoint })}; Ctrl-C unmounts it`);
    await mounted.closed;
  });
}
