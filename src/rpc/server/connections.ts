import type { Socket } from 'node:net';
import { unmap } from '../../support/addresses.js';
import { monotonicMs } from '../../support/clock.js';
import { messageOf } from '../../support/errors.js';
import { Tally } from '../../support/tally.js';
import type { Peer } from '../../xdr/index.js';
import { Connection, type ConnectionContext } from './connection.js';

const SWEEP_MS = 100;

export const LOCAL_PEER: Peer = {
  transport: 'local',
  address: '127.0.0.1',
  port: 0,
  localAddress: '127.0.0.1',
  localPort: 0,
};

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

  constructor(private readonly context: ConnectionContext) {}

  get counts(): ConnectionCounts {
    return { open: this.#byAddress.total, ...this.#totals };
  }

  accept(socket: Socket, kind: SocketKind): void {
    const peer = kind === 'local' ? { ...LOCAL_PEER } : peerOf(socket);
    const refusal = peer && this.#refusalOf(peer);
    if (peer && refusal) this.context.hooks.onDrop?.(peer, refusal);
    // A stranger is not worth a handshake.
    if (!peer || refusal || (kind === 'tls' && this.context.hooks.allow?.(peer) === false))
      return void socket.destroy();
    this.#totals.accepted++;
    this.#byAddress.change(peer.address, 1);
    void this.#serve(socket, peer, kind === 'tls').then(() =>
      this.#byAddress.change(peer.address, -1),
    );
  }

  /** Resolves when the socket has closed. */
  async #serve(socket: Socket, peer: Peer, startsWithTls: boolean): Promise<void> {
    const raw = startsWithTls ? socket : await this.#answer(socket, peer);
    const secured = raw && (await this.#shakeHands(raw, peer));
    if (secured) await this.#answer(...secured);
  }

  /** Gives the socket back if the client asks for TLS. */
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
      this.context.hooks.onTlsError?.(
        peer,
        (error as { reason?: string }).reason ?? messageOf(error),
      );
      return void raw.destroy();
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

  #refusalOf(peer: Peer): string | undefined {
    const { limits, hooks } = this.context;
    const { maxConnections, maxConnectionsPerAddress } = limits;
    if (this.#byAddress.of(peer.address) >= maxConnectionsPerAddress) {
      return `its address has maxConnectionsPerAddress, ${maxConnectionsPerAddress}`;
    }
    // Strangers are told that they are refused, but must not use up the places of others.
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

/** Undefined if the client has gone already. */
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
