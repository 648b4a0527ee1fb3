import { createSocket, type RemoteInfo, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { unmap, type Endpoint } from '../../support/addresses.js';
import { MIB } from '../../support/bytes.js';
import { monotonicMs } from '../../support/clock.js';
import { XdrReader, type Peer } from '../../xdr/index.js';
import type { ServerContext } from './context.js';
import { MessageChannel } from './message-channel.js';
import type { RpcSettings } from './settings.js';

/** The largest payload of a UDP datagram over IPv4, in bytes. */
export const MAX_DATAGRAM = 65507;

/**
 * Answers calls on one UDP socket. A call that exceeds a limit is dropped, and the client resends
 * it.
 */
export class UdpListener {
  readonly #pending = new Set<Promise<unknown>>();
  #closing = false;

  private constructor(
    private readonly socket: Socket,
    private readonly local: Endpoint,
    private readonly context: ServerContext,
  ) {
    socket.on('message', (message, sender) => this.#receive(message, sender));
    socket.on('error', () => undefined);
  }

  static async open(local: Endpoint, context: ServerContext): Promise<UdpListener> {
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
    const settings = this.context.currentSettings();
    if (this.#closing || port === 0) return;
    if (this.#pending.size >= settings.limits.maxCallsInFlight) return;
    const { address: localAddress, port: localPort } = this.local;
    const peer: Peer = { transport: 'udp', address: unmap(address), port, localAddress, localPort };
    if (settings.hasRateLimits && this.#spend(settings, peer, 0, 0) > monotonicMs()) return;
    this.#spend(settings, peer, 1, message.length);
    const send = (reply: Uint8Array): void => {
      this.#spend(this.context.currentSettings(), peer, 0, reply.length);
      this.#track(
        new Promise((sent) => this.socket.send(reply, port, address, sent)).catch(() => undefined),
      );
    };
    const channel = new MessageChannel(peer, MAX_DATAGRAM, send, (answered) =>
      this.#track(answered),
    );
    this.context.dispatcher.dispatch(new XdrReader(message), channel, settings.hooks);
  }

  /** Counts traffic against the rate limits, and returns the earliest time for the peer's next call. */
  #spend(settings: RpcSettings, peer: Peer, calls: number, bytes: number): number {
    // The dispatcher drops the calls of a peer that `allow` refuses. They must not use up the rate of
    // allowed clients.
    if (!settings.hasRateLimits || settings.hooks.allow?.(peer) === false) return 0;
    return this.context.throttle.take(settings.limits, peer.address, undefined, calls, bytes);
  }

  #track(work: Promise<unknown>): void {
    this.#pending.add(work);
    void work.then(() => this.#pending.delete(work));
  }
}
