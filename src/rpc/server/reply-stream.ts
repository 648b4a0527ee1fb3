import type { Socket } from 'node:net';
import { KIB } from '../../support/bytes.js';
import { XdrWriter } from '../../xdr/index.js';
import { returnBuffer } from '../buffer-pool.js';
import { beginRecord, endRecord } from '../records.js';

/** Replies are gathered up to this size, so that many small ones cost one system call. */
const FLUSH_BYTES = 64 * KIB;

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
    const last = chunks.pop();
    const lent = this.#lent;
    if (lent.length > 0) this.#lent = [];
    if (!last || !socket.writable) return;

    let waited = false;
    socket.cork();
    for (const chunk of chunks) socket.write(chunk);
    socket.write(last, () => {
      if (!waited) return;
      lent.forEach(returnBuffer);
      this.onDrained();
    });
    socket.uncork();

    waited = socket.writableLength > 0;
    if (waited) return;
    lent.forEach(returnBuffer);
    this.#writer.reset();
  }
}
