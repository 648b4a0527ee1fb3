import { messageOf } from '../support/errors.js';
import { printable } from '../support/printable.js';
import type { ProgressLine } from './progress.js';

/** Prints the error of one path, after which the command goes on, and later exits with status 1. */
export function reportProblem(error: unknown, path: string, progress?: ProgressLine): void {
  const message = messageOf(error);
  progress?.clear();
  console.error(`nfskit: ${printable(message.startsWith(path) ? message : `${path}: ${message}`)}`);
  process.exitCode = 1;
}
