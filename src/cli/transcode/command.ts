// The arguments that `nfskit decode` and `nfskit encode` share.
import { Option, type Command } from 'commander';
import { collect, define } from '../arguments.js';

export interface TranscodeFlags {
  readonly type: string;
  readonly as: 'raw' | 'hex' | 'base64';
  readonly strict?: boolean;
  readonly all?: boolean;
  readonly D?: Record<string, string>;
  readonly I?: string[];
}

export function addTranscodeCommand(program: Command, name: string, description: string): Command {
  return program
    .command(name)
    .description(description)
    .argument('<FILE.x...>', 'XDR definitions; each file may use names from the others')
    .requiredOption('--type <NAME>', "the value's type; write a.NAME for the one that a.x defines")
    .addOption(
      new Option('--as <FORMAT>', 'how the bytes are written')
        .choices(['raw', 'hex', 'base64'])
        .default('raw'),
    )
    .option('--all', 'convert values that follow one another, with one line of JSON for each')
    .option('-D <NAME[=VALUE]>', 'define a preprocessor macro or a constant (repeatable)', define)
    .option('-I <DIR>', 'search this folder for #include files (repeatable)', collect);
}
