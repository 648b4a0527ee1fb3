import { timerMs } from '../support/clock.js';
import type { Logger } from '../support/logger.js';
import { FsError } from '../vfs/error.js';
import type { Authorize } from './admission/authorize.js';
import { Gate } from './admission/gate.js';
import type { ExportTable } from './exports.js';
import type { LastingState } from './lasting-state.js';
import type { FileServiceLimits } from './limits.js';
import { Log } from './log.js';

/** What the operator has chosen, checked and with the defaults filled in. */
export interface Configuration {
  readonly exports: ExportTable;
  /**
   * `maxRecordBytes` is here so that clients can be told how much one write may carry, and
   * `closeTimeoutMs` because it also bounds the wait for staged files.
   */
  readonly limits: FileServiceLimits & {
    readonly maxRecordBytes: number;
    readonly closeTimeoutMs: number;
  };
  readonly trustsAnyPort: boolean;
  readonly allowsRemoteUdp: boolean;
  readonly authorize: Authorize | undefined;
  readonly logger: Logger | undefined;
}

/**
 * An immutable snapshot of the configuration. A reload creates a new snapshot. Each call keeps the
 * snapshot that was current when it started, so a call that waits never sees a mix of two.
 */
export class Settings {
  readonly exports: ExportTable;
  readonly limits: Configuration['limits'];
  readonly log: Log;
  readonly gate: Gate;

  constructor(
    configuration: Configuration,
    readonly lasting: LastingState,
  ) {
    this.exports = configuration.exports;
    this.limits = Object.freeze({ ...configuration.limits });
    this.log = new Log(
      configuration.logger,
      lasting.counters,
      lasting.logRateLimit,
      lasting.errorOutput,
    );
    this.gate = new Gate(configuration, this.log, lasting.chosenVolumes);
    Object.freeze(this);
  }

  /** Rejects with ETIMEDOUT if a back end takes too long. Pass it to `run` as a task's guard. */
  readonly withTimeout = (pending: Promise<unknown>): Promise<unknown> =>
    new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        this.lasting.counters.backendTimeouts++;
        reject(new FsError('ETIMEDOUT'));
      }, timerMs(this.limits.backendTimeoutMs));
      pending
        .then(resolve, reject)
        .finally(() => clearTimeout(timer))
        .catch(reject);
    });
}
