import type { ServerContext } from '../../core/context.js';
import type { Locking } from '../../protocols/nlm/index.js';
import type { RpcListener } from '../../rpc/server/listener.js';
import type { CallCounter, ProcedureMetrics } from './calls.js';

/** A server's figures, since it started. */
export interface Metrics {
  /** Calls and bytes are counted only with the option `metrics`. */
  readonly procedures: Readonly<Record<string, Readonly<ProcedureMetrics>>>;
  readonly bytes: { readonly received: number; readonly sent: number };
  readonly connections: {
    readonly open: number;
    readonly accepted: number;
    readonly dropped: number;
  };
  readonly tls: { readonly succeeded: number; readonly failed: number };
  readonly refusals: number;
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

export function gather(
  server: ServerContext,
  listener: RpcListener,
  calls: CallCounter,
  locking: Locking | undefined,
): Metrics {
  const { open, accepted, handshakes, failedHandshakes, bufferedBytes } = listener.counts;
  const { rss, heapUsed } = process.memoryUsage();
  const table = locking?.manager.table;
  return {
    procedures: calls.byName(),
    bytes: { received: calls.receivedBytes, sent: calls.sentBytes },
    connections: { open, accepted, dropped: server.log.drops },
    tls: { succeeded: handshakes, failed: failedHandshakes },
    refusals: server.log.refusals,
    backendTimeouts: server.timeouts,
    caches: server.gate.exports.entries.flatMap(({ name: exportName, volume }) =>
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
