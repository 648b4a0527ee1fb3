import { Option, type Command } from 'commander';
import type { Diagnostic, GenerateOptions, GenerateResult } from '../../codegen/index.js';
import { printable } from '../support/printable.js';
import { collect, define } from './arguments.js';
import { interrupted } from './terminal.js';

interface Flags {
  readonly out: string;
  readonly D?: Record<string, string>;
  readonly I?: string[];
  readonly arbitraries?: boolean;
  readonly json?: boolean;
  readonly standalone?: boolean;
  readonly js?: boolean;
  readonly importExtension?: GenerateOptions['importExtension'];
  readonly prune?: boolean;
  readonly check?: boolean;
  readonly watch?: boolean;
}

export function addGenerateCommand(program: Command): void {
  program
    .command('generate')
    .description('compile .x files to TypeScript')
    .argument('<FILE.x...>', 'XDR and RPC definitions; each file may use names from the others')
    .requiredOption('--out <DIR>', 'the output folder, in which NAME.x becomes NAME.ts')
    .option(
      '-D <NAME[=VALUE]>',
      'define a preprocessor macro, which can also be used as a constant (repeatable)',
      define,
    )
    .option('-I <DIR>', 'search this folder for #include files (repeatable)', collect)
    .option(
      '--arbitraries',
      'also write NAME.arbitraries.ts, with fast-check generators of test values',
    )
    .option('--json', 'also write NAME.json-form.ts, which converts values to and from JSON')
    .option('--standalone', 'also write the XDR runtime, so that the output does not import nfskit')
    .option(
      '--js',
      'write JavaScript with declarations, as ESM or CommonJS by the nearest package.json',
    )
    .addOption(
      new Option(
        '--import-extension <EXTENSION>',
        'how the output files import each other; js unless given',
      ).choices(['js', 'ts', 'none']),
    )
    .option('--prune', 'delete the files in DIR that an earlier run wrote and this run does not')
    .option('--check', 'write nothing, and exit with 1 if the output is out of date')
    .addOption(new Option('--watch', 'generate again whenever an input changes').conflicts('check'))
    .action(runGenerate);
}

async function runGenerate(files: string[], flags: Flags, command: Command): Promise<void> {
  if (flags.js && flags.importExtension === 'ts') {
    command.error('--import-extension ts cannot be used with --js, which writes no .ts modules');
  }
  const { generate, watch, SpecError } = await import('../../codegen/index.js');
  const { D: defines, I: includeDirs, watch: isWatching, ...others } = flags;
  const options: GenerateOptions = { ...others, defines, includeDirs, onWarning: warn };

  if (isWatching) {
    const stop = new AbortController();
    void interrupted().then(() => stop.abort());
    for await (const outcome of watch(files, { ...options, signal: stop.signal })) {
      if (outcome instanceof SpecError) console.error(outcome.message);
      else if (outcome instanceof Error) console.error(printable(outcome.message));
      else announce(outcome);
    }
    return;
  }

  try {
    const result = await generate(files, options);
    if (!flags.check) announce(result);
    else if (result.changed.length > 0)
      throw new Error(`out of date: ${result.changed.join(', ')}; run it again without --check`);
  } catch (error) {
    if (!(error instanceof SpecError)) throw error;
    console.error(error.message);
    process.exitCode = 1;
  }
}

function announce({ files, changed }: GenerateResult): void {
  if (changed.length === 0) console.log('the output is up to date');
  for (const path of changed) {
    console.log(`${files.includes(path) ? 'wrote' : 'removed'} ${printable(path)}`);
  }
}

function warn({ file, line, column, message, excerpt }: Diagnostic): void {
  const place = line === 0 ? file : `${file}:${line}:${column}`;
  console.error(printable(`${place}: warning: ${message}`));
  if (excerpt !== '') console.error(excerpt.replace(/^/gm, '    '));
}
