import { messageOf } from '../support/errors.js';
import type { LogRateLimit } from '../support/log-rate-limit.js';
import { harmlessLogger, type Logger } from '../support/logger.js';
import type { Call, Peer } from '../xdr/index.js';
import type { Counters } from './counters.js';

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

  failed({ procedure, peer }: Call, error: unknown): void {
    const message = `${procedure.name} failed: ${messageOf(error)}`;
    if (this.logger && this.rateLimit.allows(message))
      this.logger.error({ address: peer.address, err: error }, message);
  }
}
