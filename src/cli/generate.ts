import { Option, type Command } from 'commander';
import type { GenerateResult } from '../../codegen/index.js';
import { collect, define } from './arguments.js';
import { interrupted } from './terminal.js';

interface Flags {
  readonly out: string;
  readonly D?: Record<string, string>;
  readonly I?: string[];
  readonly arbitraries?: boolean;
  readonly json?: boolean;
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
    .option('--check', 'write nothing, and exit with 1 if the output is out of date')
    .addOption(new Option('--watch', 'generate again whenever an input changes').conflicts('check'))
    .action(runGenerate);
}

async function runGenerate(files: string[], flags: Flags): Promise<void> {
  const { generate, watch, SpecError } = await import('../../codegen/index.js');
  const { out, D: defines = {}, I: includeDirs = [], arbitraries = false, check = false } = flags;
  const options = { out, defines, includeDirs, arbitraries, json: flags.json, check };

  if (flags.watch) {
    const stop = new AbortController();
    void interrupted().then(() => stop.abort());
    for await (const outcome of watch(files, { ...options, signal: stop.signal })) {
      if (outcome instanceof Error) console.error(outcome.message);
      else announce(outcome);
    }
    return;
  }

  try {
    const result = await generate(files, options);
    if (!check) announce(result);
    else if (result.changed.length > 0)
      throw new Error(`out of date: ${result.changed.join(', ')}; run it again without --check`);
  } catch (error) {
    if (!(error instanceof SpecError)) throw error;
    console.error(error.message);
    process.exitCode = 1;
  }
}

function announce({ changed }: GenerateResult): void {
  console.log(
    changed.length > 0
      ? changed.map((path) => `wrote ${path}`).join('\n')
      : 'the output is up to date',
  );
}
