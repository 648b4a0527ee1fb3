import { mountstat3 } from '../../../generated/mount.js';
import { NFS_PROGRAM, nfsstat3 } from '../../../generated/nfs3.js';
import type { CallEvent } from '../../rpc/server/options.js';
import type { AnyProcedure } from '../../xdr/index.js';

/** The upper ends of the histogram's buckets. */
export const BUCKETS_MS = [0.05, 0.25, 1, 5, 25, 100, 500, 2500, 10_000, Infinity];

/** What has been seen of one procedure. */
export interface ProcedureMetrics {
  calls: number;
  seconds: number;
  /** How many calls took at most 0.05, 0.25, 1, 5, 25, 100, 500, 2,500 and 10,000 ms, and longer: each in one. */
  buckets: number[];
  /** By status, such as `NFS3ERR_NOENT` or `GARBAGE_ARGS`. */
  errors: Record<string, number>;
}

/** Counts calls. Its names all come from the specs, never from a client. */
export class CallCounter {
  receivedBytes = 0;
  sentBytes = 0;
  readonly #byProcedure = new Map<AnyProcedure | undefined, ProcedureMetrics>();

  count({ procedure, result, error, durationMs, callBytes, replyBytes }: CallEvent): void {
    let seen = this.#byProcedure.get(procedure);
    if (!seen) this.#byProcedure.set(procedure, (seen = nothingSeen()));
    this.receivedBytes += callBytes;
    this.sentBytes += replyBytes;
    seen.calls++;
    seen.seconds += durationMs / 1000;
    let bucket = 0;
    while (durationMs > (BUCKETS_MS[bucket] ?? Infinity)) bucket++;
    seen.buckets[bucket] = (seen.buckets[bucket] ?? 0) + 1;
    const status = error?.code ?? failureOf(procedure, result);
    if (status) seen.errors[status] = (seen.errors[status] ?? 0) + 1;
  }

  /** Versions that give a procedure the same name are added up. */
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

/** The status of an NFS or MOUNT call that did not succeed. */
export function failureOf(
  procedure: AnyProcedure | undefined,
  result: unknown,
): string | undefined {
  if (procedure?.program === NFS_PROGRAM) {
    const status = (result as { status: number } | undefined)?.status;
    return status ? nfsstat3.nameOf(status) : undefined;
  }
  const status =
    procedure?.name === 'MOUNTPROC3_MNT' && (result as { fhs_status: number }).fhs_status;
  return status ? mountstat3.nameOf(status) : undefined;
}
