import { monotonicMs } from '../../support/clock.js';
import { Pace } from '../../support/pace.js';
import { perAddress } from '../../support/per-address.js';
import type { RpcLimits } from './options.js';

/** What one connection, one address or the whole server has used. */
export class Usage {
  readonly #calls = new Pace();
  readonly #bytes = new Pace();

  take(calls: number, callRate: number, bytes: number, byteRate: number, now: number): number {
    return Math.max(this.#calls.take(calls, callRate, now), this.#bytes.take(bytes, byteRate, now));
  }
}

/**
 * The rate limits. A connection waits after a call, not before it, so a quiet client's call runs at
 * once, and busy ones take turns.
 */
export class Throttle {
  isOn = false;
  readonly #all = new Usage();
  readonly #usageOf = perAddress(() => new Usage());

  constructor(private readonly limits: RpcLimits) {
    this.limitsChanged();
  }

  limitsChanged(): void {
    this.isOn = Object.entries(this.limits).some(
      ([name, value]) => /^max(Calls|Bytes)PerSecond/.test(name) && value !== Infinity,
    );
  }

  /** Gives the time before which the sender must make no further call. UDP has no connection. */
  take(address: string, connection: Usage | undefined, calls: number, bytes: number): number {
    const [{ limits }, now] = [this, monotonicMs()];
    return Math.max(
      this.#all.take(calls, limits.maxCallsPerSecond, bytes, limits.maxBytesPerSecond, now),
      this.#usageOf(address).take(
        calls,
        limits.maxCallsPerSecondPerAddress,
        bytes,
        limits.maxBytesPerSecondPerAddress,
        now,
      ),
      connection?.take(
        calls,
        limits.maxCallsPerSecondPerConnection,
        bytes,
        limits.maxBytesPerSecondPerConnection,
        now,
      ) ?? 0,
    );
  }
}

/** One connection's place under the rate limits. */
export class Allowance {
  readonly #usage = new Usage();
  #notBefore = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly throttle: Throttle,
    private readonly address: string,
    private readonly wake: () => void,
  ) {
    // Or each new connection would start with a free call.
    this.spend(0, 0);
  }

  spend(calls: number, bytes: number): void {
    if (this.throttle.isOn)
      this.#notBefore = this.throttle.take(this.address, this.#usage, calls, bytes);
  }

  /** If not, it wakes the connection in time. */
  mayCall(): boolean {
    const waitMs = this.throttle.isOn ? this.#notBefore - monotonicMs() : 0;
    if (waitMs > 0 && !this.#timer)
      this.#timer = setTimeout(
        () => ((this.#timer = undefined), this.wake()),
        Math.min(waitMs, 1000),
      ).unref();
    return waitMs <= 0;
  }
}
