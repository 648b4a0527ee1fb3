import type { CallEvent } from '../../rpc/server/options.js';
import type { AnyProcedure } from '../../xdr/index.js';

/** The upper ends of the histogram's buckets. */
export const BUCKETS_MS = [0.05, 0.25, 1, 5, 25, 100, 500, 2500, 10_000, Infinity];

/** The metrics of one RPC procedure. */
export interface ProcedureMetrics {
  /** How many calls were answered. */
  calls: number;
  /** The total duration of those calls, in seconds. */
  seconds: number;
  /**
   * A histogram of durations: how many calls took up to 0.05, 0.25, 1, 5, 25, 100, 500, 2,500 and
   * 10,000 ms, and how many took longer. Each call counts in exactly one bucket.
   */
  buckets: number[];
  /** How many calls failed with each status, such as `NFS3ERR_NOENT` or `GARBAGE_ARGS`. */
  errors: Record<string, number>;
}

/**
 * Counts calls by procedure. No key comes from a client, so clients cannot make it grow without
 * limit.
 */
export class CallCounter {
  receivedBytes = 0;
  sentBytes = 0;
  readonly #byProcedure = new Map<AnyProcedure | undefined, ProcedureMetrics>();

  count(event: CallEvent): void {
    const { procedure, failure, durationMs, callBytes, replyBytes } = event;
    let seen = this.#byProcedure.get(procedure);
    if (!seen) {
      seen = nothingSeen();
      this.#byProcedure.set(procedure, seen);
    }
    this.receivedBytes += callBytes;
    this.sentBytes += replyBytes;
    seen.calls++;
    seen.seconds += durationMs / 1000;
    let bucket = 0;
    while (durationMs > (BUCKETS_MS[bucket] ?? Infinity)) bucket++;
    seen.buckets[bucket] = (seen.buckets[bucket] ?? 0) + 1;
    if (failure) seen.errors[failure] = (seen.errors[failure] ?? 0) + 1;
  }

  /** If two versions of a program have a procedure of the same name, its figures are added up. */
  byName(): Record<string, ProcedureMetrics> {
    const named = new Map<string, ProcedureMetrics>();
    for (const [procedure, { calls, seconds, buckets, errors }] of this.#byProcedure) {
      const name = procedure?.name ?? 'unknown';
      const sum = named.get(name) ?? nothingSeen();
      sum.calls += calls;
      sum.seconds += seconds;
      sum.buckets = sum.buckets.map((count, at) => count + (buckets[at] ?? 0));
      for (const [status, count] of Object.entries(errors))
        sum.errors[status] = (sum.errors[status] ?? 0) + count;
      named.set(name, sum);
    }
    return Object.fromEntries(named);
  }
}

const nothingSeen = (): ProcedureMetrics => ({
  calls: 0,
  seconds: 0,
  buckets: BUCKETS_MS.map(() => 0),
  errors: {},
});
