import { once } from 'node:events';
import { createServer, type AddressInfo, type ListenOptions, type Server } from 'node:net';
import { timerMs } from '../../support/clock.js';
import { codeOf, OptionError } from '../../support/errors.js';
import { surviveFailedLogWrites } from '../../support/standard-streams.js';
import { Connections, type ConnectionCounts, type SocketKind } from './connections.js';
import type { ServerContext } from './context.js';
import { Dispatcher } from './dispatcher.js';
import { listenError } from './listen-error.js';
import { MemoryBudget } from './memory-budget.js';
import type { RpcServerOptions, TlsOptions } from './options.js';
import type { Service } from './service.js';
import { settingsOf, type RpcSettings } from './settings.js';
import { acceptPausedAndHalfOpen } from './socket-internals.js';
import { Throttle } from './throttle.js';
import { TlsAcceptor } from './tls.js';
import { UdpListener } from './udp-listener.js';
import { listenOnUnixSocket } from './unix-socket.js';

/**
 * How many free ports to try. A port that is free for TCP on one address may be taken for UDP, or
 * on the next address.
 */
const FREE_PORT_TRIES = 20;

/** Serves RPC programs on any number of TCP, UDP and Unix sockets. */
export class RpcListener {
  /** The port, once {@link listen} has chosen it. It stays 0 on a Unix socket. */
  port = 0;
  tlsPort: number | undefined;
  readonly addresses: string[] = [];
  /** Where to listen. A reload does not change the sockets. */
  readonly socketOptions: Pick<RpcServerOptions, 'host' | 'port' | 'udp' | 'socket' | 'path'>;
  readonly #requestedTlsPort: number | undefined;
  #settings: RpcSettings;
  readonly #context: ServerContext;
  readonly #connections: Connections;
  readonly #streams: Server[] = [];
  readonly #datagrams: UdpListener[] = [];
  #stopGuardingLogs: (() => void) | undefined;

  constructor(
    readonly services: readonly Service[],
    options: RpcServerOptions,
  ) {
    const { host, port, udp, socket, path, tls, strict } = options;
    this.socketOptions = { host, port, udp, socket, path };
    this.#requestedTlsPort = tls?.port;
    this.#settings = settingsOf(options);
    this.#context = {
      currentSettings: () => this.#settings,
      dispatcher: new Dispatcher(services, this.#settings.limits.replyCacheBytes, strict),
      budget: new MemoryBudget(() => this.#settings.limits.maxBufferedBytes),
      throttle: new Throttle(),
      tls:
        tls &&
        new TlsAcceptor(tls, (peer, reason) => this.#settings.hooks.onTlsError?.(peer, reason)),
    };
    this.#connections = new Connections(this.#context);
  }

  get settings(): RpcSettings {
    return this.#settings;
  }

  get counts(): ConnectionCounts & { bufferedBytes: number } {
    return { ...this.#connections.counts, bufferedBytes: this.#context.budget.usedBytes };
  }

  /**
   * Replaces the limits, hooks and certificates, for open connections too. A call that is already
   * running keeps its hooks. If any option is wrong, this throws and nothing changes.
   */
  reload(options: RpcServerOptions): void {
    const next = settingsOf(options);
    if (next.limits.replyCacheBytes !== this.#settings.limits.replyCacheBytes)
      throw new OptionError('replyCacheBytes cannot change while the server runs; restart it');
    if (options.tls) this.renewTls(options.tls);
    this.#settings = next;
  }

  renewTls(options: TlsOptions): void {
    if (!this.#context.tls) throw new OptionError('the server was started without TLS');
    this.#context.tls.renew(options);
  }

  /** Opens all the sockets that the options name. If one fails, the others are closed again. */
  async listen(): Promise<this> {
    const { host = '127.0.0.1', port = 0, socket, path } = this.socketOptions;
    if (!Number.isInteger(port) || port < 0 || port > 0xffff) {
      throw new OptionError(`the port must be a whole number from 0 to 65535, not ${port}`);
    }
    const hosts = [host].flat();
    if (hosts.length === 0 || hosts.includes(''))
      throw new OptionError('the host is empty; give an address');
    for (let attempt = 1; ; attempt++) {
      try {
        this.#stopGuardingLogs ??= surviveFailedLogWrites();
        this.port = port;
        this.tlsPort = this.#requestedTlsPort;
        if (path !== undefined) await this.listenOnPath(path);
        else if (socket) await this.#listenOnGiven(socket);
        else for (const address of hosts) await this.listenOn(address);
        for (const address of this.addresses) await this.#listenForTls(address);
        return this;
      } catch (error) {
        await this.close();
        const wantsAnyPort = !socket && path === undefined && port === 0;
        const mayRetry = wantsAnyPort && codeOf(error) === 'EADDRINUSE';
        if (!mayRetry || attempt === FREE_PORT_TRIES) throw error;
      }
    }
  }

  /** Listens on one more address, on the same port. */
  async listenOn(host: string): Promise<void> {
    try {
      await this.#adopt(await this.#listenForStreams({ host, port: this.port }, 'tcp'));
    } catch (error) {
      throw listenError(error, { address: host, port: this.port });
    }
  }

  /** Listens on a Unix socket. Without `access`, the umask decides who may call. */
  async listenOnPath(
    path: string,
    access: Pick<ListenOptions, 'readableAll' | 'writableAll'> = {},
  ): Promise<void> {
    await listenOnUnixSocket(path, (bound) =>
      this.#listenForStreams({ ...access, path: bound }, 'local'),
    );
  }

  /** Stops listening, and waits up to `closeTimeoutMs` for the calls in progress to be answered. */
  async close(): Promise<void> {
    this.addresses.length = 0;
    for (const server of this.#streams.splice(0)) server.close();
    const datagrams = this.#datagrams.splice(0);
    let timer: NodeJS.Timeout | undefined;
    await Promise.race([
      Promise.all([this.#connections.end(), ...datagrams.map((listener) => listener.drain())]),
      new Promise((resolve) => {
        timer = setTimeout(resolve, timerMs(this.#settings.limits.closeTimeoutMs));
      }),
    ]);
    clearTimeout(timer);
    this.#connections.destroy();
    await Promise.all(datagrams.map((listener) => listener.close()));
    this.#stopGuardingLogs?.();
    this.#stopGuardingLogs = undefined;
  }

  async #listenOnGiven(socket: Server | { fd: number }): Promise<void> {
    const isUnixServer = 'listening' in socket && socket.listening && !hasPort(socket);
    if (isUnixServer) {
      // Node can move only a TCP socket to a new server, so the given server does the accepting.
      this.#requireNoNeedOfPort();
      acceptPausedAndHalfOpen(socket);
      socket.on('connection', (accepted) => this.#connections.accept(accepted, 'local'));
      this.#keep(socket);
      return;
    }
    const server = await this.#listenForStreams(socket);
    if (hasPort(server)) await this.#adopt(server);
    else this.#requireNoNeedOfPort();
  }

  /**
   * The NFS server always asks for UDP, so this keeps it off Unix sockets too. Its rules go by the
   * caller's address and port, and the callers of a Unix socket have neither.
   */
  #requireNoNeedOfPort(): void {
    if (this.socketOptions.udp || this.#context.tls)
      throw new OptionError(
        'the socket that was given is not a TCP socket, which NFS, UDP and TLS all need',
      );
  }

  /** Records the address of a listening TCP socket, and opens UDP on the same port if asked to. */
  async #adopt(server: Server): Promise<void> {
    const local = server.address() as AddressInfo;
    this.port = local.port;
    if (this.socketOptions.udp) this.#datagrams.push(await UdpListener.open(local, this.#context));
    this.addresses.push(local.address);
  }

  async #listenForTls(host: string): Promise<void> {
    const port = this.tlsPort;
    if (port === undefined) return;
    const server = await this.#listenForStreams({ host, port }, 'tls').catch((error: unknown) => {
      throw listenError(error, { address: host, port });
    });
    this.tlsPort = (server.address() as AddressInfo).port;
  }

  /** @param kind Default: whichever kind the socket turns out to be. */
  async #listenForStreams(
    where: ListenOptions | Server | { fd: number },
    kind?: SocketKind,
  ): Promise<Server> {
    const server: Server = createServer(
      { pauseOnConnect: true, allowHalfOpen: true, noDelay: true },
      (socket) => this.#connections.accept(socket, kind ?? (hasPort(server) ? 'tcp' : 'local')),
    );
    await once(server.listen(where, 1024), 'listening');
    this.#keep(server);
    return server;
  }

  #keep(server: Server): void {
    // A failed accept, as when file descriptors run out, loses only that one connection.
    this.#streams.push(server.on('error', () => undefined));
  }
}

/** The address of a Unix socket is its path, or null if the socket came as a file descriptor. */
function hasPort(server: Server): boolean {
  const address = server.address();
  return typeof address === 'object' && address !== null && 'port' in address;
}
