import type { FileService } from '../../core/file-service.js';
import type { LockState } from '../../core/locks/lock-state.js';
import type { RpcListener } from '../../rpc/server/listener.js';
import { healthOf } from '../../vfs/health.js';
import type { CallCounter, ProcedureMetrics } from './calls.js';

/** A server's metrics. The counters start at 0 when the server starts, and survive reloads. */
export interface Metrics {
  /**
   * The metrics of each procedure, by its name. They are collected only if the `metrics` option is
   * on.
   */
  readonly procedures: Readonly<Record<string, Readonly<ProcedureMetrics>>>;
  /** The bytes of calls and of replies. They are counted only if the `metrics` option is on. */
  readonly bytes: { readonly received: number; readonly sent: number };
  /** How many connections are open now, were accepted, and were closed for exceeding a limit. */
  readonly connections: {
    readonly open: number;
    readonly accepted: number;
    readonly dropped: number;
  };
  /** How many TLS handshakes succeeded and failed. */
  readonly tls: { readonly succeeded: number; readonly failed: number };
  /** How often a client was refused by a rule or a limit. */
  readonly refusals: number;
  /** How often a back end took longer than `backendTimeoutMs`. */
  readonly backendTimeouts: number;
  /** The hits and misses of each cache in each export's back end. */
  readonly caches: readonly {
    readonly exportName: string;
    readonly name: string;
    readonly hits: number;
    readonly misses: number;
  }[];
  /**
   * The files of all back ends that wait to be uploaded, their size in bytes, and how many of them
   * have been refused and are being tried again. `Server.metrics` always gives this.
   */
  readonly staged?: { readonly files: number; readonly bytes: number; readonly failing: number };
  /** How many byte-range locks are held now, and how many requests are waiting. */
  readonly locks: { readonly held: number; readonly waiting: number };
  /**
   * The memory in use, in bytes: the process's resident set, its JavaScript heap, and the buffers
   * that count toward `maxBufferedBytes`.
   */
  readonly memory: { readonly resident: number; readonly heap: number; readonly buffered: number };
}

export function gatherMetrics(
  service: FileService,
  listener: RpcListener,
  calls: CallCounter,
  locks: LockState | undefined,
): Metrics {
  const { exports } = service.settings;
  const { counters } = service.settings.lasting;
  const { files = 0, bytes = 0, failing = 0 } = healthOf(service.volumesInUse()).staged ?? {};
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
    staged: { files, bytes, failing },
    locks: { held: table?.held.total ?? 0, waiting: table?.waiting.total ?? 0 },
    memory: { resident: rss, heap: heapUsed, buffered: bufferedBytes },
  };
}
