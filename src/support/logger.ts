import { harmless } from './harmless.js';

/** Where log lines go. A pino logger fits, and so does any object with these four methods. */
export interface Logger {
  /** Logs a detail that helps to find a fault. */
  debug(fields: object, message: string): void;
  /** Logs a normal event. */
  info(fields: object, message: string): void;
  /** Logs something that may need attention. */
  warn(fields: object, message: string): void;
  /** Logs a failure. */
  error(fields: object, message: string): void;
}

/** Wraps a user's logger so that a throw or a rejection loses only that line. */
export function harmlessLogger(logger: Logger): Logger {
  const write = harmless('the logger', (level: keyof Logger, fields: object, message: string) =>
    logger[level](fields, message),
  );
  const at = (level: keyof Logger) => (fields: object, message: string) =>
    write(level, fields, message);
  return { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') };
}
