import type { Command } from 'commander';
import { toMilliseconds } from '../vfs/time.js';
import { printJson, printLine, withSource } from './sources.js';

interface Flags {
  readonly long?: boolean;
  readonly recursive?: boolean;
  readonly json?: boolean;
}

export function addLsCommand(program: Command): void {
  program
    .command('ls')
    .description('list a folder of a source')
    .argument('<SOURCE>')
    .argument('[PATH]', 'within the source', '/')
    .option('-l, --long', 'with types, modes, owners, sizes and times')
    .option('-R, --recursive', 'with everything below it')
    .option('--json', 'as a JSON array')
    .action(runLs);
}

async function runLs(source: string, path: string, flags: Flags): Promise<void> {
  const { walk } = await import('../tools/walk.js');
  await withSource(source, async (fs) => {
    const rows = [];
    for await (const entry of walk(fs, path, {
      concurrency: 8,
      maxDepth: flags.recursive ? Infinity : 1,
    })) {
      const { type, mode, uid, gid, size, mtime } = entry.attributes;
      if (entry.depth === 0 && type === 'directory') continue;
      const name = entry.path.split('/').slice(-Math.max(1, entry.depth)).join('/');
      const target =
        type === 'symlink' && (flags.long ?? flags.json)
          ? await fs.readLink(entry.path)
          : undefined;
      const row = {
        name,
        type,
        mode,
        uid,
        gid,
        size,
        mtime: new Date(toMilliseconds(mtime)).toISOString(),
        target,
      };
      const details = `${type.padEnd(9)} ${mode.toString(8).padStart(4, '0')} ${`${uid}:${gid}`.padEnd(11)} ${String(size).padStart(12)} ${row.mtime}`;
      if (flags.json) rows.push(row);
      else
        printLine(
          flags.long ? `${details} ${name}${target === undefined ? '' : ` -> ${target}`}` : name,
        );
    }
    if (flags.json) printJson(rows);
  });
}
