import { InvalidArgumentError, type Command } from 'commander';
import { printable } from '../support/printable.js';
import { collect, define } from './arguments.js';
import { printJson } from './sources.js';

const BREAKING = 1;
/** A script must be able to tell a breaking change from a check that could not be made. */
const NOT_COMPARED = 2;

interface Flags {
  readonly against: string;
  readonly D?: Record<string, string>;
  readonly I?: string[];
  readonly json?: boolean;
}

export function addBreakingCommand(program: Command): void {
  program
    .command('breaking')
    .description(
      'compare .x files with an older version; exit with 1 if a change breaks the wire format',
    )
    .argument('<FILE.x...>', 'the new version; each file may use names from the others')
    .requiredOption(
      '--against <FILE_OR_FOLDER>',
      'the old version: a .x file, or a folder of them',
      onlyOnce,
    )
    .option(
      '-D <NAME[=VALUE]>',
      'define a preprocessor macro in both versions (repeatable)',
      define,
    )
    .option('-I <DIR>', 'search this folder for #include files (repeatable)', collect)
    .option('--json', 'print the breaking changes as a JSON array')
    .action(runBreaking);
}

function onlyOnce(value: string, earlier: string | undefined): string {
  if (earlier === undefined) return value;
  throw new InvalidArgumentError('Give it once; for several old files, name their folder');
}

async function runBreaking(files: string[], flags: Flags): Promise<void> {
  const { findBreakingChanges } = await import('../../codegen/breaking/index.js');
  const { formatFinding } = await import('../../codegen/breaking/findings.js');
  const { loadVersions } = await import('../../codegen/breaking/load.js');
  const { SpecError } = await import('../../codegen/diagnostics.js');
  const { against, D: defines = {}, I: includeDirs = [] } = flags;

  try {
    const versions = loadVersions(files, against, { defines, includeDirs }, warn);
    const findings = findBreakingChanges(versions, warn);
    if (flags.json) printJson(findings);
    else printLines([...findings.map(formatFinding), summary(findings.length)]);
    if (findings.length > 0) process.exitCode = BREAKING;
  } catch (error) {
    if (!(error instanceof SpecError)) throw error;
    console.error(error.message);
    process.exitCode = NOT_COMPARED;
  }
}

function warn(file: string, message: string): void {
  console.error(printable(`${file}: warning: ${message}`));
}

function summary(count: number): string {
  if (count === 0) return 'no breaking changes';
  return count === 1 ? '1 breaking change' : `${count} breaking changes`;
}

function printLines(lines: readonly string[]): void {
  console.log(lines.map(printable).join('\n'));
}
