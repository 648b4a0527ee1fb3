import type { OnReadOpts, Socket } from 'node:net';
import type { RecordReader } from '../records.js';
import { withOwnBuffers } from './socket-internals.js';

/** What a {@link SocketReader} needs from its connection. */
export interface ReaderOwner {
  /** Whether the socket now belongs to a TLS handshake. */
  readonly isHandedOver: boolean;
  /** Called after `length` more bytes have been added to the record reader. */
  onBytesRead(length: number): void;
}

/**
 * Moves the bytes that arrive on a socket into a record reader. Where Node allows it, the socket
 * reads straight into the record reader's pooled buffer. The connection owns that buffer, and must
 * not release it until the socket has closed or has been handed over to TLS.
 */
export class SocketReader {
  /** Use this socket from now on. It may have taken the place of the accepted socket. */
  readonly socket: Socket;
  /**
   * Node asks for the next buffer after every read, even if the socket is now paused. It then gets
   * this small buffer, so that a paused connection does not lease a large one.
   */
  readonly #bufferWhilePaused = new Uint8Array(64);
  #isPaused = false;

  constructor(
    accepted: Socket,
    isTls: boolean,
    private readonly records: RecordReader,
    private readonly owner: ReaderOwner,
  ) {
    const onread: OnReadOpts = {
      buffer: () => (this.#isPaused ? this.#bufferWhilePaused : records.space()),
      callback: (length, buffer) => this.#onRead(length, buffer),
    };
    const direct = isTls ? undefined : withOwnBuffers(accepted, onread);
    this.socket = direct ?? accepted.resume().on('data', (chunk) => this.#onData(chunk));
  }

  get isPaused(): boolean {
    return this.#isPaused;
  }

  setPaused(isPaused: boolean): void {
    if (isPaused === this.#isPaused) return;
    this.#isPaused = isPaused;
    if (isPaused) this.socket.pause();
    else this.socket.resume();
  }

  /** Handles a read into a buffer of ours. Returning false makes Node stop reading. */
  #onRead(length: number, buffer: Uint8Array): boolean {
    if (buffer === this.#bufferWhilePaused) this.records.push(buffer.subarray(0, length));
    else this.records.filled(length);
    this.owner.onBytesRead(length);
    if (length < buffer.length || this.#isPaused || this.owner.isHandedOver) return true;
    // The buffer was filled, so more is probably waiting. Node would read such a socket 32 times in
    // a row while other clients wait, so stop until the next turn of the event loop.
    setImmediate(() => {
      if (!this.#isPaused) this.socket.resume();
    });
    return false;
  }

  /** Handles a read into a buffer of Node's, whose bytes must be copied. */
  #onData(chunk: Buffer): void {
    this.records.push(chunk);
    this.owner.onBytesRead(chunk.length);
  }
}
