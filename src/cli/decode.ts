import type { Command } from 'commander';
import { addTranscodeCommand, type TranscodeFlags } from './transcode/command.js';

export function addDecodeCommand(program: Command): void {
  addTranscodeCommand(
    program,
    'decode',
    'read XDR bytes from standard input, and print them as JSON',
  )
    .option('--strict', 'accept only the bytes that encode would write, such as zero padding')
    .action(async (files: string[], flags: TranscodeFlags) => {
      const { runTranscoder } = await import('./transcode/run.js');
      const { bytesToJson } = await import('./transcode/bytes-to-json.js');
      await runTranscoder(bytesToJson, files, flags);
    });
}
