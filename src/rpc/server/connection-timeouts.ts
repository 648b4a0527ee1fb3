import { KIB } from '../../support/bytes.js';
import { monotonicMs } from '../../support/clock.js';
import type { RpcLimits } from './options.js';

/** Reading less than this is not progress, so that a trickle of bytes cannot hold memory for ever. */
const PROGRESS_BYTES = 16 * KIB;

/**
 * A connection that holds memory and makes no progress for this long is closed, if other connections
 * are waiting for memory. A new connection may have to wait twice this long, because closing some
 * stalled connections lets the kernel take more bytes from the rest, which counts as progress.
 */
const STALL_MS = 500;

/** Remembers when a connection last made progress, and tells whether it has been too slow. */
export class ConnectionTimeouts {
  #lastProgressAt = monotonicMs();
  /** When the call that is now arriving began. Infinity if none is, or if the server is not reading. */
  #recordStartedAt = Infinity;
  #bytesReadSinceProgress = 0;
  #lastWriteProgress = 0;

  noteProgress(): void {
    this.#lastProgressAt = monotonicMs();
  }

  noteBytesRead(length: number): void {
    this.#bytesReadSinceProgress += length;
  }

  /** @param writeProgress A number that changes whenever the kernel takes more of the replies. */
  noteWriteProgress(writeProgress: number, now: number): void {
    if (writeProgress !== this.#lastWriteProgress) this.#lastProgressAt = now;
    this.#lastWriteProgress = writeProgress;
  }

  /**
   * Called each time that the connection has dispatched all the calls that it can.
   * @param tookCall Whether it dispatched any.
   * @param isAwaitingRest Whether it is now reading the rest of a call that has begun to arrive.
   */
  noteDispatchEnded(tookCall: boolean, isAwaitingRest: boolean): void {
    const now = monotonicMs();
    if (tookCall || this.#bytesReadSinceProgress >= PROGRESS_BYTES) {
      this.#bytesReadSinceProgress = 0;
      this.#lastProgressAt = now;
    }
    if (!isAwaitingRest) this.#recordStartedAt = Infinity;
    else if (tookCall || this.#recordStartedAt === Infinity) this.#recordStartedAt = now;
  }

  isStalled(now: number): boolean {
    return now - this.#lastProgressAt > STALL_MS;
  }

  isRecordOverdue(now: number, limits: RpcLimits): boolean {
    return now - this.#recordStartedAt > limits.recordTimeoutMs;
  }

  isIdle(now: number, limits: RpcLimits): boolean {
    return now - this.#lastProgressAt > limits.idleTimeoutMs;
  }
}
