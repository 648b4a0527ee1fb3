// Reusing a large buffer saves a page fault for each 4 KiB of it. The rules are in docs/architecture.md.
import { KIB, MIB, uninitializedBytes } from './bytes.js';
import { poisonedBuffers } from './poisoned-buffers.js';

/**
 * Clients send data in sizes that are powers of two. This leaves room for the headers around the
 * data.
 */
const SLACK = 4 * KIB;
const MAX_IDLE_BYTES = 32 * MIB;

const idleBySize = new Map<number, Uint8Array[]>();
let idleBytes = 0;

/** The size of the buffer that a {@link Lease} of this length gets. */
export function bufferSizeFor(length: number): number {
  if (length > 1024 * MIB) return length;
  return (1 << (32 - Math.clz32(Math.max(SLACK, length - SLACK) - 1))) + SLACK;
}

/**
 * The use of a pooled buffer by one owner. The buffer is not zeroed: it may hold another call's
 * bytes. A lease that is never released is safe, and its buffer goes to the garbage collector.
 */
export class Lease {
  #buffer: Uint8Array | undefined;

  /** @param length The smallest size that the buffer may have, in bytes. */
  constructor(length: number) {
    const size = bufferSizeFor(length);
    const reused = idleBySize.get(size)?.pop();
    if (reused) {
      idleBytes -= size;
      poisonedBuffers?.remove(reused);
    }
    this.#buffer = reused ?? uninitializedBytes(size);
  }

  get bytes(): Uint8Array {
    if (!this.#buffer) throw new Error('a pooled buffer was used after its release');
    return this.#buffer;
  }

  contains(view: Uint8Array): boolean {
    return view.buffer === this.bytes.buffer;
  }

  /** Returns the buffer to the pool. Nothing may use the buffer, or any view of it, afterwards. */
  release(): void {
    const buffer = this.#buffer;
    if (!buffer) throw new Error('a pooled buffer was released twice');
    this.#buffer = undefined;
    poisonedBuffers?.add(buffer);
    if (idleBytes + buffer.length > MAX_IDLE_BYTES) return;
    idleBytes += buffer.length;
    const sameSize = idleBySize.get(buffer.length);
    if (sameSize) sameSize.push(buffer);
    else idleBySize.set(buffer.length, [buffer]);
  }
}

export function releaseAll(leases: readonly Lease[]): void {
  for (const lease of leases) lease.release();
}

/** One holder's part in a {@link SharedLease}. Releasing it twice throws. */
export interface Share {
  release(): void;
}

/**
 * Owns a lease whose bytes several calls read, and releases the lease when the last share is
 * released.
 */
export class SharedLease {
  readonly #lease: Lease;
  #shares = 0;

  /** The creator must call {@link share} at once, to take the first share. */
  constructor(length: number) {
    this.#lease = new Lease(length);
  }

  get bytes(): Uint8Array {
    return this.#lease.bytes;
  }

  get isShared(): boolean {
    return this.#shares > 1;
  }

  share(): Share {
    let isReleased = false;
    this.#shares++;
    return {
      release: () => {
        if (isReleased) throw new Error('a share of a pooled buffer was released twice');
        isReleased = true;
        this.#shares--;
        if (this.#shares === 0) this.#lease.release();
      },
    };
  }
}
