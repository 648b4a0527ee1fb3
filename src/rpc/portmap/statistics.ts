import {
  RPCBSTAT_HIGHPROC,
  type rpcb_stat,
  type rpcb_stat_byvers,
} from '../../../generated/rpcbind.js';
import type { Call } from '../../xdr/index.js';

const MAX_LOOKUPS_LISTED = 128;

/**
 * The counts that GETSTAT reports for versions 2, 3 and 4. They wrap around at 32 bits, like a C
 * int.
 */
export class Statistics {
  readonly byVersion: rpcb_stat_byvers = [2, 3, 4].map(() => ({
    info: new Array<number>(RPCBSTAT_HIGHPROC).fill(0),
    setinfo: 0,
    unsetinfo: 0,
    addrinfo: [],
    rmtinfo: [],
  }));

  countCall(call: Call): void {
    const info = this.#of(call)?.info ?? [];
    info[call.procedure.number] = ((info[call.procedure.number] ?? 0) + 1) | 0;
  }

  /**
   * Counts a SET or UNSET if it succeeded. Returns `succeeded`, so that a handler can return the
   * result.
   */
  countChange(call: Call, kind: 'setinfo' | 'unsetinfo', succeeded: boolean): boolean {
    const counts = this.#of(call);
    if (counts && succeeded) counts[kind] = (counts[kind] + 1) | 0;
    return succeeded;
  }

  countLookup(call: Call, prog: number, vers: number, netid: string, found: boolean): void {
    const list = this.#of(call)?.addrinfo ?? [];
    let counts = list.find(
      (entry) => entry.prog === prog && entry.vers === vers && entry.netid === netid,
    );
    if (!counts && list.length < MAX_LOOKUPS_LISTED) {
      counts = { prog, vers, netid, success: 0, failure: 0 };
      list.push(counts);
    }
    const kind = found ? 'success' : 'failure';
    if (counts) counts[kind] = (counts[kind] + 1) | 0;
  }

  #of({ procedure }: Call): rpcb_stat | undefined {
    return this.byVersion[procedure.version - 2];
  }
}
