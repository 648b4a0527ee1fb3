import { LOCK_ADMIN_PROG } from '../../generated/lock-admin.js';
import { NFS_PROGRAM } from '../../generated/nfs3.js';
import { ServerContext } from '../core/context.js';
import type { ExportTable } from '../core/exports.js';
import { Log } from '../core/log.js';
import { mountServices } from '../protocols/mount/service.js';
import { nfsService } from '../protocols/nfs3/service.js';
import type { Locking } from '../protocols/nlm/index.js';
import type { Publication } from '../rpc/portmap/publish.js';
import { RpcListener } from '../rpc/server/listener.js';
import type { CallEvent, RpcServerOptions } from '../rpc/server/options.js';
import { isLoopback } from '../support/addresses.js';
import { withCopiedOpaques } from '../support/immutable-bytes.js';
import type { Backend } from '../vfs/adapter/index.js';
import { requireSameSockets } from './fixed-options.js';
import { CallCounter } from './metrics/calls.js';
import type { MetricsEndpoint } from './metrics/endpoint.js';
import { gather, type Metrics } from './metrics/metrics.js';
import type { Export, HeldLock, Limits, ServeOptions } from './options.js';
import { readExports, readOptions } from './read-options.js';
import {
  addressOf,
  DEFAULT_HOST,
  exportsOf,
  limitsOf,
  NFS_PORT,
  requireAllowList,
} from './settings.js';

/** A running NFS server. */
export interface Server {
  /** The address that it listens on. */
  readonly host: string;
  readonly port: number;
  /** The port for plain TLS, if one was asked for. */
  readonly tlsPort: number | undefined;
  /** The port of `/metrics` and `/healthz`, if one was asked for. */
  readonly metricsPort: number | undefined;
  /** Whether it runs a lock manager. */
  readonly hasLocks: boolean;
  metrics(): Metrics;
  listLocks(): HeldLock[];
  /** Frees all that the client at an address holds, and tells how many locks that was. */
  freeLocks(address: string): number;
  /**
   * Takes new exports. Options that are given replace the current ones in full; with none, the
   * current ones stay. If anything is wrong it changes nothing. It drops only the connections of
   * TLS clients whose CA is gone. Back ends that are no longer served are flushed, and left open.
   */
  reload(source: Backend | readonly Export[], options?: ServeOptions): Promise<void>;
  /** Answers the calls in progress, stops, and flushes the back ends, which stay usable. */
  close(): Promise<void>;
}

/** Serves one back end as `/`, or several under their names, over NFSv3 and MOUNT on one port. */
export async function serve(
  source: Backend | readonly Export[],
  options: ServeOptions = {},
): Promise<Server> {
  const warnings = new Set<string>();
  const checked = readOptions(options, warnings);
  const exports = exportsOf(readExports(source, warnings), checked);
  const log = new Log(checked.logger);
  log.warnOfOptions(warnings);
  return start(exports, checked, log);
}

async function start(exports: ExportTable, options: ServeOptions, log: Log): Promise<Server> {
  const host = await addressOf(options.host ?? DEFAULT_HOST, options.port ?? NFS_PORT);
  if (!options.socket) requireAllowList(host, exports);
  const context = new ServerContext(exports, options, limitsOf(options), log);
  const wantsLocks = options.portmap && options.locks !== false;
  const locking = wantsLocks
    ? await (await import('../protocols/nlm/index.js')).Locking.open(context, options.stateDir)
    : undefined;
  const server = new NfsServer(context, locking, host, options);
  try {
    await server.start();
  } catch (error) {
    await server.close();
    throw error;
  }
  return server;
}

class NfsServer implements Server {
  host: string;
  readonly #context: ServerContext;
  readonly #locking: Locking | undefined;
  readonly #listener: RpcListener;
  readonly #calls = new CallCounter();
  readonly #startOptions: ServeOptions;
  #options: ServeOptions;
  #publication: Publication | undefined;
  #endpoint: MetricsEndpoint | undefined;
  #closing: Promise<void> | undefined;

  constructor(
    context: ServerContext,
    locking: Locking | undefined,
    host: string,
    options: ServeOptions,
  ) {
    this.#context = context;
    this.#locking = locking;
    this.host = host;
    this.#startOptions = options;
    this.#options = options;
    const services = [
      nfsService(context),
      ...mountServices(context),
      ...(locking?.services ?? []),
      ...(options.services ?? []),
    ];
    this.#listener = new RpcListener(services, this.#rpcOptions(options, context.limits));
  }

  get port(): number {
    return this.#listener.port;
  }

  get tlsPort(): number | undefined {
    return this.#listener.tlsPort;
  }

  get metricsPort(): number | undefined {
    return this.#endpoint?.port;
  }

  get hasLocks(): boolean {
    return this.#locking !== undefined;
  }

  async start(): Promise<void> {
    const { portmap, metrics, udp } = this.#options;
    this.host = (await this.#listener.listen()).addresses[0] ?? this.host;
    requireAllowList(this.host, this.#context.gate.exports);
    if (typeof metrics === 'object') {
      const { serveMetrics } = await import('./metrics/endpoint.js');
      this.#endpoint = await serveMetrics(
        this.#context,
        () => this.metrics(),
        metrics.host ?? DEFAULT_HOST,
        metrics.port,
      );
    }
    if (!portmap) return;
    const offers = (program: number, protocol: string): boolean =>
      program !== LOCK_ADMIN_PROG &&
      (program !== NFS_PROGRAM || protocol === 'tcp' || udp === true || isLoopback(this.host));
    const { publish } = await import('../rpc/portmap/publish.js');
    this.#publication = await publish(this.#listener, offers);
    await this.#locking?.start(this.#publication);
  }

  metrics(): Metrics {
    return gather(this.#context, this.#listener, this.#calls, this.#locking);
  }

  listLocks(): HeldLock[] {
    return this.#locking?.manager.list() ?? [];
  }

  freeLocks(address: string): number {
    return this.#locking?.manager.freeAddress(address) ?? 0;
  }

  async reload(source: Backend | readonly Export[], given?: ServeOptions): Promise<void> {
    const context = this.#context;
    const warnings = new Set<string>();
    const options = given === undefined ? this.#options : readOptions(given, warnings);
    requireSameSockets(this.#startOptions, this.#boundOptions(), options);
    const exports = exportsOf(readExports(source, warnings), options);
    const limits = limitsOf(options);
    this.#listener.reload(this.#rpcOptions(options, limits));
    const kept = new Set(exports.entries.map(({ volume }) => volume));
    const dropped = context.volumes.filter((volume) => !kept.has(volume));
    context.reload(exports, options, limits);
    this.#options = options;
    context.log.warnOfOptions(warnings);
    // If a flush fails, the new settings stand all the same.
    await context
      .flush(dropped)
      .catch((error: unknown) =>
        context.log.logger?.error(
          { err: error },
          'an export that was removed could not be flushed',
        ),
      );
  }

  close(): Promise<void> {
    return (this.#closing ??= this.#close());
  }

  async #close(): Promise<void> {
    this.#endpoint?.close();
    await this.#publication?.withdraw();
    await this.#listener.close();
    const { volumes, chosen } = this.#context;
    chosen.clear();
    await this.#context.flush(volumes).finally(() => this.#locking?.close());
  }

  /** The options of the start, with the addresses and ports that the server really has. */
  #boundOptions(): ServeOptions {
    const { tls, metrics } = this.#startOptions;
    return {
      ...this.#startOptions,
      host: this.host,
      port: this.port,
      tls: tls && { ...tls, port: this.tlsPort },
      metrics: this.#endpoint ?? metrics,
    };
  }

  #rpcOptions(options: ServeOptions, limits: Limits): RpcServerOptions {
    const { port = NFS_PORT, socket, tls, metrics, accessLog, onCall } = options;
    const { log } = this.#context;
    // The hook's result is passed on, so that the listener can catch a rejection.
    const observe = (event: CallEvent): unknown => {
      if (metrics) this.#calls.count(event);
      if (accessLog) log.answered(event);
      return onCall?.(withOwnOpaques(event));
    };
    return {
      host: this.host,
      port,
      socket,
      tls,
      // MOUNT needs UDP in any case: Linux sends it there unless told otherwise.
      udp: true,
      limits,
      allow: (peer) => this.#context.gate.allows(peer),
      onCall: metrics || accessLog || onCall ? observe : undefined,
      onError: (error, call) => log.failed(call, error),
      onDrop: (peer, reason) => log.dropped(peer, reason),
      onTlsError: (peer, reason) =>
        log.refused(
          peer,
          `TLS failed: ${reason}`,
          'it needs TLS 1.3, and with --tls-ca a current certificate from that CA',
        ),
    };
  }
}

/** The opaques of an NFS call lie in pooled buffers, which a user's listener must not reach. */
function withOwnOpaques(event: CallEvent): CallEvent {
  if (event.procedure?.program !== NFS_PROGRAM) return event;
  const args = event.args.map(withCopiedOpaques);
  return { ...event, args, result: withCopiedOpaques(event.result) };
}
