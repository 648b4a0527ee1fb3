import { LOCK_ADMIN_PROG } from '../../generated/lock-admin.js';
import { NFS_PROGRAM } from '../../generated/nfs3.js';
import type { Export } from '../core/export-rules.js';
import { FileService } from '../core/file-service.js';
import type { HeldLock } from '../core/locks/owners.js';
import { mountServices } from '../protocols/mount/service.js';
import { nfsService } from '../protocols/nfs3/service.js';
import type { Publication } from '../rpc/portmap/publish.js';
import { RpcListener } from '../rpc/server/listener.js';
import type { RpcServerOptions } from '../rpc/server/options.js';
import type { Service } from '../rpc/server/service.js';
import { isLoopback } from '../support/addresses.js';
import { OptionError } from '../support/errors.js';
import type { Backend } from '../vfs/adapter/index.js';
import type { Call } from '../xdr/index.js';
import {
  addressOf,
  configurationOf,
  DEFAULT_HOST,
  NFS_PORT,
  requireAllowList,
} from './configuration.js';
import { requireSameSockets } from './fixed-options.js';
import { HandleResolver, type ResolvedHandle } from './handle-resolver.js';
import type { LockManager } from './lock-manager.js';
import { CallCounter } from './metrics/calls.js';
import type { MetricsEndpoint } from './metrics/endpoint.js';
import { gatherMetrics, type Metrics } from './metrics/metrics.js';
import { callObserver } from './observe-calls.js';
import { OptionWarnings } from './option-warnings.js';
import type { ServeOptions } from './options.js';
import { readExports, readOptions } from './read-options.js';
import type { Server } from './server.js';

/**
 * Starts an NFSv3 server, with MOUNT on the same port.
 * @param source One back end, which is served as `/`, or a list of named exports.
 */
export async function serve(
  source: Backend | readonly Export[],
  options: ServeOptions = {},
): Promise<Server> {
  const unknownKeys = new Set<string>();
  const checked = readOptions(options, unknownKeys);
  const files = new FileService(configurationOf(readExports(source, unknownKeys), checked));
  const warnings = new OptionWarnings();
  warnings.report(unknownKeys, checked.logger);

  const host = await addressOf(checked.host ?? DEFAULT_HOST, checked.port ?? NFS_PORT);
  if (!checked.socket) requireAllowList(host, files.settings.exports);
  const lockManager = await openLockManager(files, checked);
  const server = new NfsServer(files, lockManager, warnings, host, checked);
  try {
    await server.start();
  } catch (error) {
    // The reason why the server cannot start matters more than a flush that fails.
    await server.close().catch(() => undefined);
    throw error;
  }
  return server;
}

/** The lock manager is imported only if it is needed, which keeps start-up fast. */
async function openLockManager(
  files: FileService,
  { portmap, locks, stateDir }: ServeOptions,
): Promise<LockManager | undefined> {
  // Clients can find a lock manager only through the port mapper.
  if (!portmap || locks === false) return undefined;
  return (await import('./lock-manager.js')).LockManager.open(files, stateDir);
}

function requireNoClash(builtIn: readonly Service[], added: readonly Service[]): void {
  for (const { program, version } of added) {
    if (builtIn.some((own) => own.program === program && own.version === version)) {
      throw new OptionError(
        `services has version ${version} of program ${program}, which the NFS server itself serves; give your program a number from 0x20000000 to 0x3fffffff`,
      );
    }
  }
}

class NfsServer implements Server {
  host: string;
  readonly #files: FileService;
  readonly #lockManager: LockManager | undefined;
  readonly #warnings: OptionWarnings;
  readonly #resolver: HandleResolver;
  readonly #listener: RpcListener;
  readonly #calls = new CallCounter();
  readonly #startOptions: ServeOptions;
  #options: ServeOptions;
  #publication: Publication | undefined;
  #endpoint: MetricsEndpoint | undefined;
  #closing: Promise<void> | undefined;

  constructor(
    files: FileService,
    lockManager: LockManager | undefined,
    warnings: OptionWarnings,
    host: string,
    options: ServeOptions,
  ) {
    this.#files = files;
    this.#lockManager = lockManager;
    this.#warnings = warnings;
    this.#resolver = new HandleResolver(files);
    this.host = host;
    this.#startOptions = options;
    this.#options = options;
    const builtIn = [nfsService(files), ...mountServices(files), ...(lockManager?.services ?? [])];
    const added = options.services ?? [];
    requireNoClash(builtIn, added);
    this.#listener = new RpcListener([...builtIn, ...added], this.#rpcOptions(options));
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
    return this.#lockManager !== undefined;
  }

  async start(): Promise<void> {
    const { portmap, metrics } = this.#options;
    await this.#listener.listen();
    // With the `socket` option, the address is known only now.
    this.host = this.#listener.addresses[0] ?? this.host;
    requireAllowList(this.host, this.#files.settings.exports);
    if (typeof metrics === 'object') {
      const { serveMetrics } = await import('./metrics/endpoint.js');
      const host = metrics.host ?? DEFAULT_HOST;
      this.#endpoint = await serveMetrics(this.#files, () => this.metrics(), host, metrics.port);
    }
    if (!portmap) return;
    const { publish } = await import('../rpc/portmap/publish.js');
    this.#publication = await publish(this.#listener, (program, protocol) =>
      this.#isPublished(program, protocol),
    );
    await this.#lockManager?.start(this.#publication);
  }

  metrics(): Metrics {
    return gatherMetrics(this.#files, this.#listener, this.#calls, this.#lockManager?.locks);
  }

  listLocks(): HeldLock[] {
    return this.#lockManager?.locks.list() ?? [];
  }

  freeLocks(address: string): number {
    return this.#lockManager?.locks.freeAddress(address) ?? 0;
  }

  resolveHandle(call: Call, handle: Uint8Array): Promise<ResolvedHandle> {
    return this.#resolver.resolve(call, handle);
  }

  async reload(source: Backend | readonly Export[], given?: ServeOptions): Promise<void> {
    const unknownKeys = new Set<string>();
    const options = given === undefined ? this.#options : readOptions(given, unknownKeys);
    requireSameSockets(this.#startOptions, this.#boundOptions(), options);
    const configuration = configurationOf(readExports(source, unknownKeys), options);
    // This is the last step that can throw, so an invalid reload changes nothing.
    this.#listener.reload(this.#rpcOptions(options));
    this.#options = options;
    this.#warnings.report(unknownKeys, options.logger);
    await this.#files.reload(configuration);
  }

  close(): Promise<void> {
    this.#closing ??= this.#close();
    return this.#closing;
  }

  async #close(): Promise<void> {
    this.#endpoint?.close();
    await this.#publication?.withdraw();
    await this.#listener.close();
    this.#resolver.close();
    await this.#files.close().finally(() => this.#lockManager?.close());
  }

  /** The port mapper must not send clients to a program that would refuse them. */
  #isPublished(program: number, protocol: string): boolean {
    if (program === LOCK_ADMIN_PROG) return false;
    if (program !== NFS_PROGRAM || protocol === 'tcp') return true;
    return this.#options.udp === true || isLoopback(this.host);
  }

  /** The initial options, with the addresses and ports that the server actually bound. */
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

  #rpcOptions(options: ServeOptions): RpcServerOptions {
    const { port = NFS_PORT, socket, tls, limits } = options;
    const files = this.#files;
    return {
      host: this.host,
      port,
      socket,
      tls,
      // MOUNT needs UDP in any case: Linux sends it there unless told otherwise.
      udp: true,
      limits,
      allow: (peer) => files.settings.gate.allowsAddress(peer),
      onCall: callObserver(options, this.#calls, () => files.settings.log.logger),
      onError: (error, call) => files.settings.log.failed(call, error),
      onDrop: (peer, reason) => files.settings.log.dropped(peer, reason),
      onTlsError: (peer, reason) =>
        files.settings.log.refused(
          peer,
          `TLS failed: ${reason}`,
          'it needs TLS 1.3, and with --tls-ca a current certificate from that CA',
        ),
    };
  }
}
