import type { ErrorOutput } from '../support/error-output.js';
import { messageOf } from '../support/errors.js';
import { harmless } from '../support/harmless.js';
import type { LogRateLimit } from '../support/log-rate-limit.js';
import { harmlessLogger, type Logger } from '../support/logger.js';
import type { Volume } from '../vfs/volume.js';
import type { Call, Peer } from '../xdr/index.js';
import type { Counters } from './counters.js';

/** Gives a logger to a volume. A user's volume that throws here is still served. */
export const attachLogger = harmless('attachLogger', (volume: Volume, logger: Logger) =>
  volume.attachLogger?.(logger),
);

/** Counts what goes wrong with clients' calls, and tells the operator at a bounded rate. */
export class Log {
  /**
   * The user's logger, with no rate limit. Use it only for lines that no client can cause. It never
   * throws.
   */
  readonly logger: Logger | undefined;

  constructor(
    logger: Logger | undefined,
    private readonly counters: Counters,
    private readonly rateLimit: LogRateLimit,
    private readonly errorOutput: ErrorOutput,
  ) {
    this.logger = logger ? harmlessLogger(logger) : undefined;
  }

  /** @param remedy What the operator can do to let the client in. */
  refused({ address, port }: Peer, reason: string, remedy: string): void {
    this.counters.refusals++;
    if (this.logger && this.rateLimit.allows(`${address} ${reason}`))
      this.logger.warn({ address, port }, `refused ${address}: ${reason}; ${remedy}`);
  }

  dropped({ address, port }: Peer, reason: string): void {
    this.counters.droppedConnections++;
    if (this.logger && this.rateLimit.allows(`${address} ${reason}`)) {
      this.logger.warn(
        { address, port },
        `closed a connection from ${address}: ${reason}; raise that limit if the client is sound`,
      );
    }
  }

  /** Reports a failure of a back end or a handler. Without a logger, it goes to standard error. */
  failed({ procedure, peer }: Call, error: unknown): void {
    if (!this.logger) {
      this.errorOutput.print(procedure.name, `${procedure.name} failed for ${peer.address}`, error);
      return;
    }
    const message = `${procedure.name} failed: ${messageOf(error)}`;
    if (this.rateLimit.allows(message))
      this.logger.error({ address: peer.address, err: error }, message);
  }

  /** Reports a failure that no call waits for. Without a logger, it goes to standard error. */
  failedInBackground(message: string, error: unknown): void {
    if (this.logger) this.logger.error({ err: error }, `${message}: ${messageOf(error)}`);
    else this.errorOutput.print(message, message, error);
  }
}
