import type { Command } from 'commander';
import { OptionError } from '../support/errors.js';
import { addTranscodeCommand, type TranscodeFlags } from './transcode/command.js';

export function addEncodeCommand(program: Command): void {
  addTranscodeCommand(program, 'encode', 'read JSON from standard input, and write it as XDR bytes')
    .option('--strict', 'has no effect, because the output always passes decode --strict')
    .action(async (files: string[], flags: TranscodeFlags) => {
      if (flags.as === 'raw' && process.stdout.isTTY) {
        throw new OptionError(
          'raw bytes could upset the terminal; pass --as hex or --as base64, or redirect the output',
        );
      }
      const { runTranscoder } = await import('./transcode/run.js');
      const { jsonToBytes } = await import('./transcode/json-to-bytes.js');
      await runTranscoder(jsonToBytes, files, flags);
    });
}
