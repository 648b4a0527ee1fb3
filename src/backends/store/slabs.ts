import { Lease, releaseAll } from '../../support/buffer-pool.js';
import { MIB } from '../../support/bytes.js';

/** No chunk is larger. */
const SLAB_BYTES = MIB;

/** Pooled room for copies that all end together, which spares the collector a buffer for each. */
export class Slabs {
  readonly #leases: Lease[] = [];
  #at = 0;

  copyOf(bytes: Uint8Array): Uint8Array {
    let lease = this.#leases.at(-1);
    if (!lease || this.#at + bytes.length > SLAB_BYTES) {
      lease = new Lease(SLAB_BYTES);
      this.#leases.push(lease);
      this.#at = 0;
    }
    const copy = lease.bytes.subarray(this.#at, this.#at + bytes.length);
    copy.set(bytes);
    this.#at += bytes.length;
    return copy;
  }

  /** No copy may be used afterwards. */
  release(): void {
    releaseAll(this.#leases);
  }
}
