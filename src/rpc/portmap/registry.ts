import type { rpcb } from '../../../generated/rpcbind.js';

const MAX_ENTRIES = 512;
const MAX_FIELD_LENGTH = 128;

/** The owner of what root, or the server itself, has registered. Only root may unregister it. */
export const SUPERUSER = 'superuser';

/** Where each program listens: the one table behind all three versions of the port mapper. */
export class Registry {
  #entries: readonly rpcb[] = [];

  get entries(): readonly rpcb[] {
    return this.#entries;
  }

  /** False if the program, version and transport have another address already. */
  set(entry: rpcb): boolean {
    const { r_prog, r_vers, r_netid, r_addr } = entry;
    const present = this.exact(r_prog, r_vers, r_netid);
    if (present) return present.r_addr === r_addr;
    const fits = [r_netid, r_addr].every(({ length }) => length > 0 && length <= MAX_FIELD_LENGTH);
    if (!fits || this.#entries.length >= MAX_ENTRIES) return false;
    this.#entries = [...this.#entries, entry];
    return true;
  }

  /** No netids means all of them. False if nothing was unregistered. */
  unset(program: number, version: number, netids: readonly string[], owner: string): boolean {
    const before = this.#entries.length;
    this.#entries = this.#entries.filter(
      ({ r_prog, r_vers, r_netid, r_owner }) =>
        r_prog !== program ||
        r_vers !== version ||
        (netids.length > 0 && !netids.includes(r_netid)) ||
        (owner !== SUPERUSER && owner !== r_owner),
    );
    return this.#entries.length < before;
  }

  exact(program: number, version: number, netid: string): rpcb | undefined {
    return this.#entries.find(
      (entry) => entry.r_prog === program && entry.r_vers === version && entry.r_netid === netid,
    );
  }

  /** Failing that version, any other, whose server can then tell the caller which it has. */
  nearest(program: number, version: number, netid: string): rpcb | undefined {
    return (
      this.exact(program, version, netid) ??
      this.#entries.find((entry) => entry.r_prog === program && entry.r_netid === netid)
    );
  }
}
