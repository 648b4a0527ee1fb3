import { createRequire } from 'node:module';
import { isatty } from 'node:tty';
import type { Logger as Pino, pino } from 'pino';
import { harmless } from '../../support/harmless.js';
import { harmlessLogger, type Logger } from '../../support/logger.js';
import { printable } from '../../support/printable.js';
import { standardError } from '../line-writer.js';

/** Logs to standard error: short lines on a terminal, and JSON otherwise. */
export function loggerOf(level = 'info'): Logger {
  // Pino is loaded late, to keep start-up fast. But it is loaded within half a second even if
  // nothing is logged, because later the process may have no file descriptors left to load it.
  let real: Pino | undefined;
  const open = (): Pino => {
    real ??= openPino(level);
    return real;
  };
  setTimeout(harmless('the logger', open), 500).unref();
  const at =
    (name: keyof Logger) =>
    (fields: object, message: string): void =>
      open()[name](fields, '%s', message);
  const logger = harmlessLogger({
    debug: at('debug'),
    info: at('info'),
    warn: at('warn'),
    error: at('error'),
  });
  standardError.onRecovery = (lostLines) =>
    logger.warn(
      { lostLines },
      `${lostLines} log lines were lost, because they could not be written`,
    );
  return logger;
}

function openPino(level: string): Pino {
  const create = createRequire(import.meta.url)('pino') as typeof pino;
  const forPeople = (line: string): void => {
    const { time, level, msg } = JSON.parse(line) as { time: number; level: string; msg: string };
    standardError.write(
      `${new Date(time).toTimeString().slice(0, 8)} ${level}: ${printable(msg)}\n`,
    );
  };
  return create(
    { level, formatters: { level: (label) => ({ level: label }) } },
    isatty(2) ? { write: forPeople } : standardError,
  );
}
