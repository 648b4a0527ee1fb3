import { createRequire } from 'node:module';
import type { Logger as Pino, pino } from 'pino';
import type { Logger } from '../../nfs/options.js';
import { printable } from '../terminal.js';

/** Logs to standard error: short lines on a terminal, and JSON otherwise. */
export function loggerOf(level = 'info'): Logger {
  // Not at once, which keeps the start quick; but soon, since descriptors may later run short.
  let real: Pino | undefined;
  setTimeout(() => (real ??= openPino(level)), 500).unref();
  const at =
    (name: keyof Logger) =>
    (fields: object, message: string): void =>
      (real ??= openPino(level))[name](fields, '%s', message);
  return { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') };
}

function openPino(level: string): Pino {
  const create = createRequire(import.meta.url)('pino') as typeof pino;
  const forPeople = (line: string): void => {
    const { time, level, msg } = JSON.parse(line) as { time: number; level: string; msg: string };
    process.stderr.write(
      `${new Date(time).toTimeString().slice(0, 8)} ${level}: ${printable(msg)}\n`,
    );
  };
  return create(
    { level, formatters: { level: (label) => ({ level: label }) } },
    process.stderr.isTTY ? { write: forPeople } : process.stderr,
  );
}
