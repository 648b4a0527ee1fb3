import { harmlessLogger, type Logger } from '../support/logger.js';

/** Reports unknown options. Each is reported once, however many reloads repeat it. */
export class OptionWarnings {
  readonly #reported = new Set<string>();

  /** With no logger, they become process warnings. */
  report(warnings: Iterable<string>, logger: Logger | undefined): void {
    for (const warning of warnings) {
      if (this.#reported.has(warning)) continue;
      this.#reported.add(warning);
      if (logger) harmlessLogger(logger).warn({}, warning);
      else process.emitWarning(warning);
    }
  }
}
