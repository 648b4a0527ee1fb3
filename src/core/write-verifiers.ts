import { randomBytes } from 'node:crypto';
import type { Volume } from '../vfs/volume.js';

/**
 * A client sends its uncommitted writes again when it sees the write verifier change (RFC 1813
 * §3.3.7). So each volume gets a new verifier at each start, and whenever it may have lost a write.
 */
export class WriteVerifiers {
  readonly #current = new WeakMap<Volume, { losses: number; bytes: Uint8Array }>();

  /** Returns the same array while the verifier is unchanged, so callers may compare with `===`. */
  of(volume: Volume): Uint8Array {
    let verifier = this.#current.get(volume);
    if (verifier?.losses !== volume.losses) {
      verifier = { losses: volume.losses, bytes: new Uint8Array(randomBytes(8)) };
      this.#current.set(volume, verifier);
    }
    return verifier.bytes;
  }
}
