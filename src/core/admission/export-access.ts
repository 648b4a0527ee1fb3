import type { Caller, Volume } from '../../vfs/volume.js';
import type { Credential } from '../../xdr/index.js';
import type { ExportEntry } from '../exports.js';
import { squashedCaller } from './squash.js';

/** The decision that a client may use an export, and which volume it sees there. */
export class ExportAccess {
  /** The last result. A connection reuses its credential object while the user stays the same. */
  #last: { credential: Credential | undefined; caller: Caller } | undefined;

  constructor(
    readonly entry: ExportEntry,
    readonly volume: Volume,
    private readonly isLoopback: boolean,
  ) {}

  /** The caller's uid and gids after squashing. */
  callerOf(credential: Credential | undefined): Caller {
    if (!this.#last || this.#last.credential !== credential)
      this.#last = { credential, caller: squashedCaller(credential, this.entry, this.isLoopback) };
    return this.#last.caller;
  }
}
