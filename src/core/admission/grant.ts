import { randomBytes } from 'node:crypto';
import type { Caller, Volume } from '../../vfs/volume.js';
import type { Credential } from '../../xdr/index.js';
import type { ExportEntry } from '../exports.js';
import { callerOf } from './squash.js';

/** The write verifiers of one run of a server: one for each volume, until it loses data. */
export class Verifiers {
  readonly #current = new WeakMap<Volume, { losses: number; bytes: Uint8Array }>();

  of(volume: Volume): Uint8Array {
    let verifier = this.#current.get(volume);
    if (verifier?.losses !== volume.losses) {
      verifier = { losses: volume.losses, bytes: new Uint8Array(randomBytes(8)) };
      this.#current.set(volume, verifier);
    }
    return verifier.bytes;
  }
}

/** An admission to one export. */
export class Grant {
  #last: { credential: Credential | undefined; caller: Caller } | undefined;

  constructor(
    readonly entry: ExportEntry,
    readonly volume: Volume,
    private readonly isLocal: boolean,
  ) {}

  callerOf(credential: Credential | undefined): Caller {
    if (!this.#last || this.#last.credential !== credential) {
      this.#last = { credential, caller: callerOf(credential, this.entry, this.isLocal) };
    }
    return this.#last.caller;
  }
}
