import { createSocket, type RemoteInfo, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { unmap, type Endpoint } from '../../support/addresses.js';
import { MIB } from '../../support/bytes.js';
import { monotonicMs } from '../../support/clock.js';
import { XdrReader, type Peer } from '../../xdr/index.js';
import type { ConnectionContext } from './connection.js';
import { MessageChannel } from './message-channel.js';

/** The most that one datagram carries over IPv4. */
export const MAX_DATAGRAM = 65507;

/** Answers calls on one UDP socket. What it has no room for it drops: the client sends it again. */
export class UdpListener {
  readonly #pending = new Set<Promise<unknown>>();
  #closing = false;

  private constructor(
    private readonly socket: Socket,
    private readonly local: Endpoint,
    private readonly context: ConnectionContext,
  ) {
    socket.on('message', (message, sender) => this.#receive(message, sender));
    socket.on('error', () => undefined);
  }

  static async open(local: Endpoint, context: ConnectionContext): Promise<UdpListener> {
    const socket = createSocket({
      type: local.address.includes(':') ? 'udp6' : 'udp4',
      recvBufferSize: MIB,
      sendBufferSize: MIB,
    });
    try {
      await once(socket.bind(local.port, local.address), 'listening');
    } catch (error) {
      socket.close();
      throw error;
    }
    return new UdpListener(socket, local, context);
  }

  /** Takes no more calls, and waits for those in progress. */
  async drain(): Promise<void> {
    this.#closing = true;
    while (this.#pending.size > 0) await Promise.all(this.#pending);
  }

  close(): Promise<void> {
    return new Promise((resolve) => this.socket.close(resolve));
  }

  #receive(message: Buffer, { address, port }: RemoteInfo): void {
    if (this.#closing || port === 0 || this.#pending.size >= this.context.limits.maxCallsInFlight)
      return;
    const { address: localAddress, port: localPort } = this.local;
    const peer: Peer = { transport: 'udp', address: unmap(address), port, localAddress, localPort };
    const { throttle, hooks } = this.context;
    // Strangers are dropped later, and must not use up the rate of others.
    const spend = (calls: number, bytes: number): number =>
      throttle.isOn && hooks.allow?.(peer) !== false
        ? throttle.take(peer.address, undefined, calls, bytes)
        : 0;
    if (throttle.isOn && spend(0, 0) > monotonicMs()) return;
    spend(1, message.length);
    const send = (reply: Uint8Array): void => {
      spend(0, reply.length);
      this.#track(
        new Promise((sent) => this.socket.send(reply, port, address, sent)).catch(() => undefined),
      );
    };
    const channel = new MessageChannel(peer, MAX_DATAGRAM, send, (answered) =>
      this.#track(answered),
    );
    this.context.dispatcher.dispatch(new XdrReader(message), channel);
  }

  #track(work: Promise<unknown>): void {
    this.#pending.add(work);
    void work.then(() => this.#pending.delete(work));
  }
}
