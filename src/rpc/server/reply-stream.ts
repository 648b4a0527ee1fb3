import type { Socket } from 'node:net';
import { releaseAll, type Lease } from '../../support/buffer-pool.js';
import { KIB, NO_BYTES } from '../../support/bytes.js';
import { XdrWriter } from '../../xdr/index.js';
import { beginRecord, endRecord } from '../records.js';

/** Replies are gathered up to this size, which leaves room for one more in the writer's buffer. */
const FLUSH_BYTES = 48 * KIB;

/** Gathers a connection's replies, and writes them together. */
export class ReplyStream {
  readonly #writer = new XdrWriter();
  #recordStart = 0;
  /** The buffers that the gathered replies refer to. Each write takes over those of its replies. */
  #leases: Lease[] = [];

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
  end(leases?: readonly Lease[]): number {
    const bytes = this.#writer.offset - this.#recordStart;
    endRecord(this.#writer, this.#recordStart);
    if (leases) this.#leases.push(...leases);
    if (this.#writer.offset >= FLUSH_BYTES) this.flush();
    return bytes;
  }

  flush(): void {
    if (this.#writer.offset === 0) return;
    const { socket } = this;
    const chunks = this.#writer.takeChunks();
    const leases = this.#leases;
    this.#leases = [];
    if (!socket.writable) return releaseAll(leases);

    if (chunks.length > 1) socket.cork();
    for (const chunk of chunks) socket.write(chunk);
    if (chunks.length > 1) socket.uncork();

    if (socket.writableLength === 0) {
      releaseAll(leases);
      return this.#writer.reset();
    }
    // Only now, because a write with a callback costs a trip through the tick queue.
    socket.write(NO_BYTES, () => {
      releaseAll(leases);
      this.onDrained();
    });
  }
}
