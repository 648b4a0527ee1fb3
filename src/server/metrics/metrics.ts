import type { LockState } from '../../core/locks/lock-state.js';
import type { Settings } from '../../core/settings.js';
import type { RpcListener } from '../../rpc/server/listener.js';
import type { CallCounter, ProcedureMetrics } from './calls.js';

/** A server's figures, since it started. */
export interface Metrics {
  /** By the procedure's name. This and `bytes` are counted only with the option `metrics`. */
  readonly procedures: Readonly<Record<string, Readonly<ProcedureMetrics>>>;
  readonly bytes: { readonly received: number; readonly sent: number };
  /** `dropped` counts the connections that were closed for passing a limit. */
  readonly connections: {
    readonly open: number;
    readonly accepted: number;
    readonly dropped: number;
  };
  /** TLS handshakes. */
  readonly tls: { readonly succeeded: number; readonly failed: number };
  /** How often a client was refused by a rule or a limit. */
  readonly refusals: number;
  /** How often a back end took longer than `backendTimeoutMs`. */
  readonly backendTimeouts: number;
  readonly caches: readonly {
    readonly exportName: string;
    readonly name: string;
    readonly hits: number;
    readonly misses: number;
  }[];
  readonly locks: { readonly held: number; readonly waiting: number };
  /** In bytes. `buffered` is what counts toward `maxBufferedBytes`. */
  readonly memory: { readonly resident: number; readonly heap: number; readonly buffered: number };
}

export function gatherMetrics(
  { exports, lasting: { counters } }: Settings,
  listener: RpcListener,
  calls: CallCounter,
  locks: LockState | undefined,
): Metrics {
  const { open, accepted, handshakes, failedHandshakes, bufferedBytes } = listener.counts;
  const { rss, heapUsed } = process.memoryUsage();
  const table = locks?.table;
  return {
    procedures: calls.byName(),
    bytes: { received: calls.receivedBytes, sent: calls.sentBytes },
    connections: { open, accepted, dropped: counters.droppedConnections },
    tls: { succeeded: handshakes, failed: failedHandshakes },
    refusals: counters.refusals,
    backendTimeouts: counters.backendTimeouts,
    caches: exports.entries.flatMap(({ name: exportName, volume }) =>
      (volume.cacheCounts?.() ?? []).map(({ name, hits, misses }) => ({
        exportName,
        name,
        hits,
        misses,
      })),
    ),
    locks: { held: table?.held.total ?? 0, waiting: table?.waiting.total ?? 0 },
    memory: { resident: rss, heap: heapUsed, buffered: bufferedBytes },
  };
}
