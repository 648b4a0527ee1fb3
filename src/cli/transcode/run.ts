import { buffer } from 'node:stream/consumers';
import { SpecError } from '../../../codegen/diagnostics.js';
import { codeOf } from '../../support/errors.js';
import type { TranscodeFlags } from './command.js';
import { loadType, type LoadedType } from './load-type.js';

/** Turns the whole input into pieces of output. It may throw after it has yielded some. */
export type Transcoder = (
  type: LoadedType,
  input: Buffer,
  flags: TranscodeFlags,
) => Iterable<string | Uint8Array>;

/** Runs a transcoder from standard input to standard output. */
export async function runTranscoder(
  transcoder: Transcoder,
  paths: readonly string[],
  flags: TranscodeFlags,
): Promise<void> {
  try {
    // The files are read first, so that a mistake in them shows before the user pastes anything.
    const type = loadType(paths, flags);
    if (process.stdin.isTTY) console.error('nfskit: paste the input, then press Enter and Ctrl-D');
    for (const piece of transcoder(type, await buffer(process.stdin), flags)) await print(piece);
  } catch (error) {
    // The reader has closed the pipe early, as `head` does.
    if (codeOf(error) === 'EPIPE') return;
    if (!(error instanceof SpecError)) throw error;
    console.error(error.message);
    process.exitCode = 1;
  }
}

/** Waits for each write, so that a full disk fails the command and a slow reader limits memory. */
function print(piece: string | Uint8Array): Promise<void> {
  return new Promise((resolve, reject) => {
    process.stdout.write(piece, (error) => (error ? reject(error) : resolve()));
  });
}
