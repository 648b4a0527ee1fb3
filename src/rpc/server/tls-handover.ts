import type { Socket } from 'node:net';
import type { Peer } from '../../xdr/index.js';
import type { ServerContext } from './context.js';

/** Passes a connection's socket on to a TLS handshake, when the client asks (RFC 9289 §4.1). */
export class TlsHandover {
  /** Resolves with the socket when it is handed over, or with undefined if it closes first. */
  readonly outcome: Promise<Socket | undefined>;
  #resolve: (socket: Socket | undefined) => void = () => undefined;
  #isDone = false;

  constructor(
    private readonly peer: Peer,
    private readonly context: ServerContext,
  ) {
    this.outcome = new Promise((resolve) => {
      this.#resolve = resolve;
    });
  }

  get isDone(): boolean {
    return this.#isDone;
  }

  /**
   * Hands the socket over if TLS can start on it, and returns whether it did.
   * @param hasOtherCalls Whether calls are running, or bytes have arrived behind the request for TLS.
   */
  attempt(socket: Socket, hasOtherCalls: boolean): boolean {
    const { peer, context } = this;
    if (!context.tls || peer.transport !== 'tcp' || peer.tls) return false;
    // Nothing that came in clear may be answered, or even read, as if it were protected.
    if (hasOtherCalls) {
      const { hooks } = context.currentSettings();
      hooks.onTlsError?.(peer, 'it sent calls in clear beside its request for TLS');
      socket.destroy();
      return false;
    }
    this.#isDone = true;
    this.#resolve(socket);
    return true;
  }

  onSocketClosed(): void {
    this.#resolve(undefined);
  }
}
