import type { Socket } from 'node:net';
import type { Peer } from '../../xdr/index.js';
import { unmap } from '../addresses.js';
import { Connection, type ConnectionContext } from './connection.js';

const SWEEP_MS = 100;

export const LOCAL_PEER: Peer = {
  transport: 'local',
  address: '127.0.0.1',
  port: 0,
  localAddress: '127.0.0.1',
  localPort: 0,
};

/** The open connections of one server. */
export class Connections {
  readonly #open = new Set<Connection>();
  readonly #countByAddress = new Map<string, number>();
  #sweeper: NodeJS.Timeout | undefined;

  constructor(private readonly context: ConnectionContext) {}

  get count(): number {
    return this.#open.size;
  }

  accept(socket: Socket, isLocal: boolean): void {
    const peer = isLocal ? { ...LOCAL_PEER } : peerOf(socket);
    const refusal = peer && this.#refusalOf(peer);
    if (peer && refusal) this.context.hooks.onDrop?.(peer, refusal);
    if (!peer || refusal) return void socket.destroy();

    const connection = new Connection(socket, peer, this.context);
    this.#open.add(connection);
    this.#count(peer, 1);
    this.#sweeper ??= setInterval(() => this.#sweep(), SWEEP_MS).unref();
    void connection.closed.then(() => {
      this.#open.delete(connection);
      this.#count(peer, -1);
    });
  }

  async end(): Promise<void> {
    for (const connection of this.#open) connection.end();
    await Promise.all([...this.#open].map(({ closed }) => closed));
  }

  destroy(): void {
    for (const connection of this.#open) connection.destroy();
  }

  #refusalOf(peer: Peer): string | undefined {
    const { limits, hooks } = this.context;
    const { maxConnections, maxConnectionsPerAddress } = limits;
    if ((this.#countByAddress.get(peer.address) ?? 0) >= maxConnectionsPerAddress) {
      return `its address has maxConnectionsPerAddress, ${maxConnectionsPerAddress}`;
    }
    // Strangers are told that they are refused, but must not use up the places of others.
    const places = hooks.allow?.(peer) === false ? maxConnections / 4 : maxConnections;
    return this.#open.size >= places
      ? `the server is near maxConnections, ${maxConnections}`
      : undefined;
  }

  #count({ address }: Peer, change: number): void {
    const count = (this.#countByAddress.get(address) ?? 0) + change;
    if (count > 0) this.#countByAddress.set(address, count);
    else this.#countByAddress.delete(address);
  }

  #sweep(): void {
    const now = performance.now();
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
