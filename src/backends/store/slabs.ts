import { MIB, uninitializedBytes } from '../../support/bytes.js';

/** No chunk is larger. */
const SLAB_BYTES = MIB;
const MAX_KEPT_SLABS = 20;

/** Room for copies that all end together. Reusing it spares the collector a buffer for each. */
export class Slabs {
  readonly #slabs: Uint8Array[] = [];
  #index = 0;
  #at = 0;

  copyOf(bytes: Uint8Array): Uint8Array {
    if (this.#at + bytes.length > SLAB_BYTES) [this.#index, this.#at] = [this.#index + 1, 0];
    const slab = (this.#slabs[this.#index] ??= uninitializedBytes(SLAB_BYTES));
    slab.set(bytes, this.#at);
    return slab.subarray(this.#at, (this.#at += bytes.length));
  }

  /** No copy may be used afterwards. */
  reuse(): this {
    this.#index = this.#at = 0;
    this.#slabs.splice(MAX_KEPT_SLABS);
    return this;
  }
}
