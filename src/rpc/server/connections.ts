import type { Socket } from 'node:net';
import { unmap } from '../../support/addresses.js';
import { monotonicMs } from '../../support/clock.js';
import { messageOf } from '../../support/errors.js';
import { Tally } from '../../support/tally.js';
import type { Peer } from '../../xdr/index.js';
import { Connection } from './connection.js';
import type { ServerContext } from './context.js';
import type { RpcSettings } from './settings.js';

/** How often the connections are checked for timeouts. */
const SWEEP_MS = 100;

/** Stands for a caller on the in-memory transport, which has no address. */
export const LOCAL_PEER: Peer = {
  transport: 'local',
  address: '127.0.0.1',
  port: 0,
  localAddress: '127.0.0.1',
  localPort: 0,
};

/**
 * Stands for a caller on a Unix socket, who may be any user. A port below 1024 would pass for proof
 * that the caller is root, as in the NFS server's `resolveHandle`.
 */
const UNIX_SOCKET_PEER: Peer = { ...LOCAL_PEER, port: 0xffff };

export type SocketKind = 'tcp' | 'tls' | 'local';

export type ConnectionCounts = Record<
  'open' | 'accepted' | 'handshakes' | 'failedHandshakes',
  number
>;

/** The open connections of one server. */
export class Connections {
  readonly #open = new Set<Connection>();
  readonly #handshaking = new Set<Socket>();
  readonly #byAddress = new Tally();
  readonly #totals = { accepted: 0, handshakes: 0, failedHandshakes: 0 };
  #sweeper: NodeJS.Timeout | undefined;

  constructor(private readonly context: ServerContext) {}

  get counts(): ConnectionCounts {
    return { open: this.#byAddress.total, ...this.#totals };
  }

  accept(socket: Socket, kind: SocketKind): void {
    const peer = kind === 'local' ? { ...UNIX_SOCKET_PEER } : peerOf(socket);
    if (!peer || !this.#admits(peer, kind)) {
      socket.destroy();
      return;
    }
    this.#totals.accepted++;
    this.#byAddress.change(peer.address, 1);
    void this.#serve(socket, peer, kind === 'tls').then(() =>
      this.#byAddress.change(peer.address, -1),
    );
  }

  #admits(peer: Peer, kind: SocketKind): boolean {
    const settings = this.context.currentSettings();
    const refusal = this.#exceededLimit(peer, settings);
    if (refusal) {
      settings.hooks.onDrop?.(peer, refusal);
      return false;
    }
    // A peer that `allow` refuses is not worth the cost of a handshake.
    return kind !== 'tls' || settings.hooks.allow?.(peer) !== false;
  }

  /** Resolves when the socket has closed. */
  async #serve(socket: Socket, peer: Peer, startsWithTls: boolean): Promise<void> {
    const raw = startsWithTls ? socket : await this.#answer(socket, peer);
    if (!raw) return;
    const secured = await this.#shakeHands(raw, peer);
    if (secured) await this.#answer(...secured);
  }

  /** Answers calls until the socket closes. Resolves with the socket if the client asks for TLS. */
  async #answer(socket: Socket, peer: Peer): Promise<Socket | undefined> {
    const connection = new Connection(socket, peer, this.context);
    this.#open.add(connection);
    this.#sweeper ??= setInterval(() => this.#sweep(), SWEEP_MS).unref();
    return connection.closed.finally(() => this.#open.delete(connection));
  }

  async #shakeHands(raw: Socket, peer: Peer): Promise<[Socket, Peer] | undefined> {
    this.#handshaking.add(raw.on('error', () => undefined));
    try {
      const secured = await this.context.tls?.accept(raw, peer);
      this.#totals.handshakes++;
      return secured;
    } catch (error) {
      this.#totals.failedHandshakes++;
      const reason = (error as { reason?: string }).reason ?? messageOf(error);
      this.context.currentSettings().hooks.onTlsError?.(peer, reason);
      raw.destroy();
      return undefined;
    } finally {
      this.#handshaking.delete(raw);
    }
  }

  async end(): Promise<void> {
    for (const connection of this.#open) connection.end();
    await Promise.all([...this.#open].map(({ closed }) => closed));
  }

  destroy(): void {
    for (const open of [...this.#open, ...this.#handshaking]) open.destroy();
  }

  /** Describes the limit that one more connection from this peer would exceed, if there is one. */
  #exceededLimit(peer: Peer, { limits, hooks }: RpcSettings): string | undefined {
    const { maxConnections, maxConnectionsPerAddress } = limits;
    if (this.#byAddress.of(peer.address) >= maxConnectionsPerAddress) {
      return `its address has maxConnectionsPerAddress, ${maxConnectionsPerAddress}`;
    }
    // A peer that `allow` refuses may connect, so that it gets an error reply. But such peers must
    // not use up the connections that allowed clients need.
    const places = hooks.allow?.(peer) === false ? maxConnections / 4 : maxConnections;
    return this.#byAddress.total >= places
      ? `the server is near maxConnections, ${maxConnections}`
      : undefined;
  }

  #sweep(): void {
    const now = monotonicMs();
    for (const connection of this.#open) connection.checkTimeouts(now);
    if (this.#open.size > 0) return;
    clearInterval(this.#sweeper);
    this.#sweeper = undefined;
  }
}

/** Returns undefined if the client has already disconnected. */
function peerOf({ remoteAddress, remotePort, localAddress, localPort }: Socket): Peer | undefined {
  if (!remoteAddress || !remotePort || !localAddress || !localPort) return undefined;
  return {
    transport: 'tcp',
    address: unmap(remoteAddress),
    port: remotePort,
    localAddress: unmap(localAddress),
    localPort,
  };
}
