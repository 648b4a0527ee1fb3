import type { Socket } from 'node:net';
import { releaseAll, type Lease } from '../../support/buffer-pool.js';
import { KIB, NO_BYTES } from '../../support/bytes.js';
import { XdrWriter } from '../../xdr/index.js';
import { beginRecord, endRecord } from '../records.js';

/**
 * Gathered replies are written once they reach this size, which leaves room in the writer's buffer
 * for one more.
 */
const FLUSH_BYTES = 48 * KIB;

/** Gathers a connection's replies, and writes them together. */
export class ReplyStream {
  readonly #writer = new XdrWriter();
  #recordStart = 0;
  /**
   * The buffers that the gathered replies refer to. `flush` releases them once the kernel has the
   * bytes.
   */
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

  /** Ends the reply, takes ownership of its leases, and returns its size in bytes. */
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
    if (!socket.writable) {
      releaseAll(leases);
      return;
    }

    if (chunks.length > 1) socket.cork();
    for (const chunk of chunks) socket.write(chunk);
    if (chunks.length > 1) socket.uncork();

    if (socket.writableLength === 0) {
      // The kernel took everything, so the leases and the writer's own buffer can be reused.
      releaseAll(leases);
      this.#writer.reset();
      return;
    }
    // Node still refers to the chunks. An empty write tells us when it has finished with them. The
    // writes above have no callback, because a callback costs a trip through the tick queue.
    socket.write(NO_BYTES, () => {
      releaseAll(leases);
      this.onDrained();
    });
  }
}
