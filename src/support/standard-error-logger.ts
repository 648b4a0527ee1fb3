import { ErrorOutput } from './error-output.js';
import type { Logger } from './logger.js';
import { printable } from './printable.js';

/** Makes the logger that stands in for a missing one. It prints only warnings and errors. */
export function standardErrorLogger(): Logger {
  const errors = new ErrorOutput('a logger gets more of them');
  const print = (fields: object, message: string): void => {
    if ('err' in fields) errors.print(message, message, fields.err);
    else console.error(`nfskit: ${printable(message)}`);
  };
  return { debug: () => undefined, info: () => undefined, warn: print, error: print };
}
