import { LogRateLimit } from '../../support/log-rate-limit.js';
import { harmlessLogger, type Logger } from '../../support/logger.js';
import { standardErrorLogger } from '../../support/standard-error-logger.js';

/**
 * Tells the operator of a back end's trouble, at a bounded rate. Until a server gives it a logger,
 * it prints to standard error.
 */
export class BackendLog {
  readonly #rateLimit = new LogRateLimit();
  #logger = standardErrorLogger();

  attach(logger: Logger): void {
    this.#logger = harmlessLogger(logger);
  }

  warn(message: string, fields: object = {}): void {
    if (this.#rateLimit.allows(message)) this.#logger.warn(fields, message);
  }
}
