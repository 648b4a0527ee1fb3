import { pipeline } from 'node:stream/promises';
import type { Command } from 'commander';
import { codeOf } from '../support/errors.js';
import { SOURCE_HELP } from './arguments.js';
import { withSource } from './sources.js';

export function addCatCommand(program: Command): void {
  program
    .command('cat')
    .description('write a file from a source to standard output')
    .argument('<SOURCE>', SOURCE_HELP)
    .argument('<PATH>', "the file's path inside the source")
    .action((source: string, path: string) =>
      withSource(source, (fs) =>
        pipeline(fs.createReadStream(path), process.stdout, { end: false }).catch(
          (error: unknown) => {
            if (codeOf(error) !== 'EPIPE') throw error;
          },
        ),
      ),
    );
}
