import type { Socket } from 'node:net';
import { KIB, NO_BYTES } from '../../support/bytes.js';
import { XdrWriter } from '../../xdr/index.js';
import { returnBuffer } from '../buffer-pool.js';
import { beginRecord, endRecord } from '../records.js';

/** Replies are gathered up to this size, which leaves room for one more in the writer's buffer. */
const FLUSH_BYTES = 48 * KIB;

/** Gathers a connection's replies, and writes them together. */
export class ReplyStream {
  readonly #writer = new XdrWriter();
  #recordStart = 0;
  #lent: Uint8Array[] = [];

  /** @param onDrained Called when a write that had to wait has been taken by the kernel. */
  constructor(
    private readonly socket: Socket,
    private readonly onDrained: () => void,
  ) {}

  get unsentBytes(): number {
    return this.#writer.offset + this.socket.writableLength;
  }

  begin(): XdrWriter {
    this.#recordStart = beginRecord(this.#writer);
    return this.#writer;
  }

  /** Gives the size of the reply. */
  end(lent?: readonly Uint8Array[]): number {
    const bytes = this.#writer.offset - this.#recordStart;
    endRecord(this.#writer, this.#recordStart);
    if (lent) this.#lent.push(...lent);
    if (this.#writer.offset >= FLUSH_BYTES) this.flush();
    return bytes;
  }

  flush(): void {
    if (this.#writer.offset === 0) return;
    const { socket } = this;
    const chunks = this.#writer.takeChunks();
    const lent = this.#lent;
    this.#lent = [];
    if (!socket.writable) return;

    if (chunks.length > 1) socket.cork();
    for (const chunk of chunks) socket.write(chunk);
    if (chunks.length > 1) socket.uncork();

    if (socket.writableLength === 0) {
      lent.forEach(returnBuffer);
      return this.#writer.reset();
    }
    // Only now, because a write with a callback costs a trip through the tick queue.
    socket.write(NO_BYTES, () => {
      lent.forEach(returnBuffer);
      this.onDrained();
    });
  }
}
