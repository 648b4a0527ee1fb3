import { once } from 'node:events';
import { createServer, type AddressInfo, type ListenOptions, type Server } from 'node:net';
import { timerMs } from '../../support/clock.js';
import { codeOf, OptionError } from '../../support/errors.js';
import { withDefaults } from '../../support/settings.js';
import { surviveFailedLogWrites } from '../../support/standard-streams.js';
import type { ConnectionContext } from './connection.js';
import { Connections, type ConnectionCounts, type SocketKind } from './connections.js';
import { Dispatcher } from './dispatcher.js';
import { guardedHooks } from './guarded-hooks.js';
import { listenError } from './listen-error.js';
import { MemoryBudget } from './memory-budget.js';
import { DEFAULT_RPC_LIMITS, type RpcServerOptions, type TlsOptions } from './options.js';
import type { Service } from './service.js';
import { Throttle } from './throttle.js';
import { TlsAcceptor } from './tls.js';
import { UdpListener } from './udp-listener.js';

/** A port that is free for TCP on one address may be taken for UDP, or on the next address. */
const FREE_PORT_TRIES = 20;

/** Services behind any number of sockets. */
export class RpcListener {
  /** The port, once {@link listen} has chosen it. */
  port = 0;
  tlsPort: number | undefined;
  readonly addresses: string[] = [];
  /** The hooks are read from here at each use. */
  readonly options: RpcServerOptions;
  readonly #context: ConnectionContext;
  readonly #connections: Connections;
  readonly #streams: Server[] = [];
  readonly #datagrams: UdpListener[] = [];
  #stopGuardingLogs: (() => void) | undefined;

  constructor(
    readonly services: readonly Service[],
    options: RpcServerOptions,
  ) {
    this.options = { ...options, ...guardedHooks(options) };
    const limits = withDefaults(DEFAULT_RPC_LIMITS, options.limits);
    this.#context = {
      dispatcher: new Dispatcher(services, this.options, limits.replyCacheBytes),
      limits,
      hooks: this.options,
      budget: new MemoryBudget(limits.maxBufferedBytes),
      throttle: new Throttle(limits),
      tls: options.tls && new TlsAcceptor(options.tls, this.options),
    };
    this.#connections = new Connections(this.#context);
  }

  get counts(): ConnectionCounts & { bufferedBytes: number } {
    return { ...this.#connections.counts, bufferedBytes: this.#context.budget.usedBytes };
  }

  /** Takes new limits, hooks and certificates, or if they are wrong, none of them. */
  reload(options: RpcServerOptions): void {
    const { limits, budget, throttle } = this.#context;
    const next = withDefaults(DEFAULT_RPC_LIMITS, options.limits);
    if (next.replyCacheBytes !== limits.replyCacheBytes)
      throw new OptionError('replyCacheBytes cannot change while the server runs; restart it');
    if (options.tls) this.renewTls(options.tls);
    Object.assign(this.options, options, guardedHooks(options));
    Object.assign(limits, next);
    budget.limit = limits.maxBufferedBytes;
    throttle.limitsChanged();
  }

  renewTls(options: TlsOptions): void {
    if (!this.#context.tls) throw new OptionError('the server was started without TLS');
    this.#context.tls.renew(options);
  }

  /** Opens the sockets that the options name, or none of them. */
  async listen(): Promise<this> {
    const { host = '127.0.0.1', port = 0, socket, tls } = this.options;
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
        this.tlsPort = tls?.port;
        if (socket) await this.#adopt(await this.#listenForStreams(socket, 'tcp'));
        else for (const address of hosts) await this.listenOn(address);
        for (const address of this.addresses) await this.#listenForTls(address);
        return this;
      } catch (error) {
        await this.close();
        if (socket || port !== 0 || codeOf(error) !== 'EADDRINUSE' || attempt === FREE_PORT_TRIES)
          throw error;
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

  /** Also listens on a Unix socket that every user may call. */
  async listenOnPath(path: string): Promise<void> {
    await this.#listenForStreams({ path, readableAll: true, writableAll: true }, 'local');
  }

  /** Stops listening, and answers the calls in progress, for as long as the limits allow. */
  async close(): Promise<void> {
    this.addresses.length = 0;
    for (const server of this.#streams.splice(0)) server.close();
    const datagrams = this.#datagrams.splice(0);
    let timer: NodeJS.Timeout | undefined;
    await Promise.race([
      Promise.all([this.#connections.end(), ...datagrams.map((listener) => listener.drain())]),
      new Promise(
        (resolve) => (timer = setTimeout(resolve, timerMs(this.#context.limits.closeTimeoutMs))),
      ),
    ]);
    clearTimeout(timer);
    this.#connections.destroy();
    await Promise.all(datagrams.map((listener) => listener.close()));
    this.#stopGuardingLogs?.();
    this.#stopGuardingLogs = undefined;
  }

  async #adopt(server: Server): Promise<void> {
    const local = server.address();
    if (!local || typeof local === 'string')
      throw new OptionError('the socket that was given is not a TCP socket');
    this.port = local.port;
    if (this.options.udp) this.#datagrams.push(await UdpListener.open(local, this.#context));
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

  async #listenForStreams(
    where: ListenOptions | Server | { fd: number },
    kind: SocketKind,
  ): Promise<Server> {
    const server = createServer(
      { pauseOnConnect: true, allowHalfOpen: true, noDelay: true },
      (socket) => this.#connections.accept(socket, kind),
    );
    await once(server.listen(where, 1024), 'listening');
    // A failed accept, for lack of descriptors say, costs that one connection.
    this.#streams.push(server.on('error', () => undefined));
    return server;
  }
}
