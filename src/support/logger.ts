import { harmless } from './harmless.js';

/** Where log lines go. A pino logger fits, and so does any object with these four methods. */
export interface Logger {
  debug(fields: object, message: string): void;
  info(fields: object, message: string): void;
  warn(fields: object, message: string): void;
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
