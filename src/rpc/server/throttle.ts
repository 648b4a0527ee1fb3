import { monotonicMs } from '../../support/clock.js';
import { perAddress } from '../../support/per-address.js';
import { RateLimiter } from '../../support/rate-limiter.js';
import type { RpcLimits } from './options.js';
import type { RpcSettings } from './settings.js';

/** A waiting connection checks again at least this often, in case a reload has lifted the limits. */
const LONGEST_WAIT_MS = 1000;

/** Measures the calls and the bytes of one connection, one address or the whole server. */
export class TrafficMeter {
  readonly #calls = new RateLimiter();
  readonly #bytes = new RateLimiter();

  /** Counts traffic, and returns the earliest time at which both rates allow more. */
  take(calls: number, callRate: number, bytes: number, byteRate: number, now: number): number {
    return Math.max(this.#calls.take(calls, callRate, now), this.#bytes.take(bytes, byteRate, now));
  }
}

/**
 * Enforces the rate limits of a server. A connection waits after a call rather than before it, so a
 * quiet client's call runs at once, and busy clients take turns.
 */
export class Throttle {
  readonly #serverMeter = new TrafficMeter();
  readonly #meterOfAddress = perAddress(() => new TrafficMeter());

  /**
   * Counts traffic, and returns the earliest time at which its sender may make another call.
   * @param connectionMeter Undefined for UDP, which has no connection.
   */
  take(
    limits: RpcLimits,
    address: string,
    connectionMeter: TrafficMeter | undefined,
    calls: number,
    bytes: number,
  ): number {
    const now = monotonicMs();
    return Math.max(
      this.#serverMeter.take(calls, limits.maxCallsPerSecond, bytes, limits.maxBytesPerSecond, now),
      this.#meterOfAddress(address).take(
        calls,
        limits.maxCallsPerSecondPerAddress,
        bytes,
        limits.maxBytesPerSecondPerAddress,
        now,
      ),
      connectionMeter?.take(
        calls,
        limits.maxCallsPerSecondPerConnection,
        bytes,
        limits.maxBytesPerSecondPerConnection,
        now,
      ) ?? 0,
    );
  }
}

/** Applies the server's rate limits to one connection. */
export class ConnectionThrottle {
  readonly #meter = new TrafficMeter();
  #nextCallAt = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly throttle: Throttle,
    private readonly address: string,
    private readonly wake: () => void,
  ) {}

  spend({ hasRateLimits, limits }: RpcSettings, calls: number, bytes: number): void {
    if (!hasRateLimits) return;
    this.#nextCallAt = this.throttle.take(limits, this.address, this.#meter, calls, bytes);
  }

  /** Whether the rates allow a call now. If they do not, a timer calls `wake` later. */
  mayCall({ hasRateLimits }: RpcSettings): boolean {
    const waitMs = hasRateLimits ? this.#nextCallAt - monotonicMs() : 0;
    if (waitMs > 0 && !this.#timer) this.#wakeAfter(Math.min(waitMs, LONGEST_WAIT_MS));
    return waitMs <= 0;
  }

  #wakeAfter(ms: number): void {
    this.#timer = setTimeout(() => {
      this.#timer = undefined;
      this.wake();
    }, ms).unref();
  }
}
