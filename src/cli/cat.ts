import { pipeline } from 'node:stream/promises';
import type { Command } from 'commander';
import { codeOf } from '../support/errors.js';
import { withSource } from './sources.js';

export function addCatCommand(program: Command): void {
  program
    .command('cat')
    .description('print a file of a source')
    .argument('<SOURCE>')
    .argument('<PATH>', 'within the source')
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
