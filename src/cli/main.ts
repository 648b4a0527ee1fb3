#!/usr/bin/env node
import { createRequire } from 'node:module';
import { Command, CommanderError } from 'commander';
import { messageOf, OptionError } from '../support/errors.js';
import { printable } from '../support/printable.js';
import { redact } from '../support/urls.js';
import { addBreakingCommand } from './breaking.js';
import { addCatCommand } from './cat.js';
import { addCheckCommand } from './check.js';
import { addCpCommand } from './cp.js';
import { addDecodeCommand } from './decode.js';
import { addDiffCommand } from './diff.js';
import { addDuCommand } from './du.js';
import { addEncodeCommand } from './encode.js';
import { addGenerateCommand } from './generate.js';
import { addLocksCommand } from './locks.js';
import { addLsCommand } from './ls.js';
import { addMountCommand } from './mount.js';
import { addServeCommand } from './serve/command.js';
import { addSnapshotCommand } from './snapshot.js';

const FAILED = 1;
const WRONG_USAGE = 2;

const { version } = createRequire(import.meta.url)('nfskit/package.json') as { version: string };

const program = new Command('nfskit')
  .description(
    'Serves a folder or any file system over NFSv3, and compiles .x files to TypeScript.',
  )
  .version(version)
  .exitOverride()
  .configureOutput({ outputError: () => undefined });

// Each command imports its modules only when it runs. This lets `generate` work before any
// generated code exists.
addServeCommand(program);
addMountCommand(program);
addGenerateCommand(program);
addBreakingCommand(program);
addDecodeCommand(program);
addEncodeCommand(program);
addLsCommand(program);
addCatCommand(program);
addDuCommand(program);
addCpCommand(program);
addDiffCommand(program);
addSnapshotCommand(program);
addCheckCommand(program);
addLocksCommand(program);

// Ignore a reader that closes the pipe early, as `head` does.
process.stdout.on('error', () => undefined);
// A warning that cannot be written must not end a server.
process.stderr.on('error', () => undefined);

try {
  await program.parseAsync();
} catch (error) {
  process.exitCode = report(error);
}

/** Prints an error, and returns the exit code for it. */
function report(error: unknown): number {
  if (!(error instanceof CommanderError)) {
    console.error(`nfskit: ${printable(messageOf(error))}`);
    return error instanceof OptionError ? WRONG_USAGE : FAILED;
  }
  if (error.exitCode === 0) return 0;
  // Commander has printed the help already, because no command was given.
  if (error.code === 'commander.help') return WRONG_USAGE;
  const command = program.commands.find((known) => known.name() === program.args[0]);
  const problem = error.message
    .replace(/^error: /, '')
    .replaceAll('\n', ' ')
    .replace(/\.$/, '');
  console.error(
    `nfskit: ${printable(redactWords(problem))}; see 'nfskit ${command ? `${command.name()} ` : ''}--help'`,
  );
  return WRONG_USAGE;
}

/** Hides the passwords in URLs, because Commander quotes the arguments that it refuses. */
function redactWords(text: string): string {
  return text.replace(/[a-z]+:\/\/\S+/gi, redact);
}
