import type { OnReadOpts } from 'node:net';
import { Duplex } from 'node:stream';
import type { End, Reader } from './connection.js';

export interface SocketOptions {
  handle: End;
  onread?: OnReadOpts | undefined;
  allowHalfOpen?: boolean | undefined;
  /** Rewrites what is written. */
  transform?: ((chunks: Uint8Array[]) => Uint8Array[]) | undefined;
}

/** As much of `net.Socket` as nfskit uses, on a simulated connection. */
export class SimulatedSocket extends Duplex implements Reader {
  _handle: End | null;
  readonly localAddress: string;
  readonly localPort: number;
  readonly remoteAddress: string;
  readonly remotePort: number;
  isReading = false;
  /** As in Node, the buffer for each read is chosen as soon as the read before has ended. */
  #nextBuffer: Uint8Array | undefined;
  readonly #options: SocketOptions;

  constructor(options: SocketOptions) {
    super({ allowHalfOpen: options.allowHalfOpen ?? false });
    const { handle, onread } = options;
    this.#options = options;
    this._handle = handle;
    this.localAddress = handle.address;
    this.localPort = handle.port;
    this.remoteAddress = handle.peer.address;
    this.remotePort = handle.peer.port;
    handle.reader = this;
    if (!onread) return;
    this.#nextBuffer = (onread.buffer as () => Uint8Array)();
    this._read();
  }

  receive(bytes: Uint8Array) {
    const buffer = this.#nextBuffer;
    if (!buffer) {
      this.isReading = false;
      if (this.push(Buffer.from(bytes))) this.isReading = true;
      return bytes.length;
    }
    const onread = this.#options.onread!;
    const count = Math.min(bytes.length, buffer.length);
    buffer.set(bytes.subarray(0, count));
    if (onread.callback(count, buffer) === false) this.isReading = false;
    this.#nextBuffer = (onread.buffer as () => Uint8Array)();
    return count;
  }

  receiveEnd() {
    this.isReading = false;
    this.push(null);
    this.read(0);
  }

  override pause() {
    if (this.#nextBuffer) this.isReading = false;
    return super.pause();
  }

  override resume() {
    if (this.#nextBuffer) this._read();
    return super.resume();
  }

  override _read() {
    this.isReading = true;
    this._handle?.wake();
  }

  override _writev(writes: { chunk: Uint8Array }[], done: (error?: Error) => void) {
    const chunks = writes.map(({ chunk }) => chunk);
    this._handle?.write(this.#options.transform?.(chunks) ?? chunks, done);
  }

  override _final(done: () => void) {
    this._handle?.shutdown();
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void) {
    this._handle?.close();
    done(error);
  }

  destroySoon() {
    if (this.writable) this.end();
    if (this.writableFinished) this.destroy();
    else this.once('finish', () => this.destroy());
  }

  ref() {}

  unref() {}
}
