import type { Command } from 'commander';
import { toMilliseconds } from '../vfs/time.js';
import { SOURCE_HELP } from './arguments.js';
import { reportProblem } from './problems.js';
import { printJson, printLine, withSource } from './sources.js';

interface Flags {
  readonly long?: boolean;
  readonly recursive?: boolean;
  readonly json?: boolean;
}

export function addLsCommand(program: Command): void {
  program
    .command('ls')
    .description('list a folder in a source')
    .argument('<SOURCE>', SOURCE_HELP)
    .argument('[PATH]', 'the folder to list, inside the source', '/')
    .option('-l, --long', 'show types, modes, owners, sizes and modification times')
    .option('-R, --recursive', 'list subfolders too')
    .option('--json', 'print the entries as a JSON array')
    .action(runLs);
}

async function runLs(source: string, path: string, flags: Flags): Promise<void> {
  const { walk } = await import('../tools/walk.js');
  await withSource(source, async (fs) => {
    const rows = [];
    for await (const entry of walk(fs, path, {
      concurrency: 8,
      onError: reportProblem,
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
      if (flags.json) {
        rows.push(row);
      } else if (flags.long) {
        const columns = [
          type.padEnd(9),
          mode.toString(8).padStart(4, '0'),
          `${uid}:${gid}`.padEnd(11),
          String(size).padStart(12),
          row.mtime,
          target === undefined ? name : `${name} -> ${target}`,
        ];
        printLine(columns.join(' '));
      } else {
        printLine(name);
      }
    }
    if (flags.json) printJson(rows);
  });
}
