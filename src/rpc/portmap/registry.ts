import type { rpcb } from '../../../generated/rpcbind.js';

const MAX_ENTRIES = 512;
const MAX_FIELD_LENGTH = 128;

/**
 * The owner of entries that root, or the server itself, has registered. Only root may remove them.
 */
export const SUPERUSER = 'superuser';

/** The table of where each program listens. All three versions of the port mapper share it. */
export class Registry {
  #entries: readonly rpcb[] = [];

  get entries(): readonly rpcb[] {
    return this.#entries;
  }

  /**
   * Adds an entry. Returns false if its program, version and transport already have another
   * address, or if it does not fit the table.
   */
  set(entry: rpcb): boolean {
    const { r_prog, r_vers, r_netid, r_addr } = entry;
    const present = this.exact(r_prog, r_vers, r_netid);
    if (present) return present.r_addr === r_addr;
    const fits = [r_netid, r_addr].every(({ length }) => length > 0 && length <= MAX_FIELD_LENGTH);
    if (!fits || this.#entries.length >= MAX_ENTRIES) return false;
    this.#entries = [...this.#entries, entry];
    return true;
  }

  /**
   * Removes entries, and returns whether there were any. An empty `netids` matches every transport.
   */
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

  /**
   * Finds the given version, or else any version of the program. That server can then tell the
   * caller which versions it has.
   */
  nearest(program: number, version: number, netid: string): rpcb | undefined {
    return (
      this.exact(program, version, netid) ??
      this.#entries.find((entry) => entry.r_prog === program && entry.r_netid === netid)
    );
  }
}
