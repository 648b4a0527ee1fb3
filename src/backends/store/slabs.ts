import { Lease, releaseAll } from '../../support/buffer-pool.js';
import { MIB } from '../../support/bytes.js';

/** A slab must be able to hold the largest chunk. */
const SLAB_BYTES = MIB;

/**
 * Holds many copies of bytes in a few pooled buffers, which are all released together. This saves
 * allocating and garbage-collecting a buffer for each copy.
 */
export class Slabs {
  readonly #leases: Lease[] = [];
  #usedBytes = 0;

  copyOf(bytes: Uint8Array): Uint8Array {
    let lease = this.#leases.at(-1);
    if (!lease || this.#usedBytes + bytes.length > SLAB_BYTES) {
      lease = new Lease(SLAB_BYTES);
      this.#leases.push(lease);
      this.#usedBytes = 0;
    }
    const copy = lease.bytes.subarray(this.#usedBytes, this.#usedBytes + bytes.length);
    copy.set(bytes);
    this.#usedBytes += bytes.length;
    return copy;
  }

  /** Returns the buffers to the pool. No copy may be used afterwards. */
  release(): void {
    releaseAll(this.#leases);
  }
}
