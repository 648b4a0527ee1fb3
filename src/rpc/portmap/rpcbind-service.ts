import * as rpcbind from '../../../generated/rpcbind.js';
import { NO_BYTES } from '../../support/bytes.js';
import type { Call } from '../../xdr/index.js';
import { RpcError } from '../error.js';
import { implement, type Service } from '../server/service.js';
import { fromUniversalAddress, toUniversalAddress } from '../universal-addresses.js';
import { addressFor, netidOf, neverForward, ownerOf } from './callers.js';
import type { Registry } from './registry.js';
import { fromSocketAddress, toSocketAddress } from './socket-address.js';
import type { Statistics } from './statistics.js';

/** Versions 3 and 4 of the port mapper, which are called rpcbind (RFC 1833 §2). */
export function rpcbindServices(registry: Registry, statistics: Statistics): Service[] {
  const lookUp =
    (match: 'exact' | 'nearest') =>
    ({ r_prog, r_vers, r_netid, r_addr }: rpcbind.rpcb, call: Call): string => {
      // The RFC says to use the transport that the call arrived on. But libtirpc asks over UDP for
      // a TCP address, so a valid netid in the arguments comes first.
      const netid = /^(tcp|udp)6?$/.test(r_netid) ? r_netid : netidOf(call.peer);
      const entry = registry[match](r_prog, r_vers, netid);
      statistics.countLookup(call, r_prog, r_vers, netid, entry !== undefined);
      return entry ? addressFor(call.peer, entry.r_addr, r_addr) : '';
    };

  const common: Omit<rpcbind.RPCBVERS_Handlers, 'RPCBPROC_CALLIT'> = {
    RPCBPROC_SET: (entry, call) =>
      statistics.countChange(call, 'setinfo', registry.set({ ...entry, r_owner: ownerOf(call) })),
    RPCBPROC_UNSET: ({ r_prog, r_vers, r_netid }, call) =>
      statistics.countChange(
        call,
        'unsetinfo',
        registry.unset(r_prog, r_vers, r_netid ? [r_netid] : [], ownerOf(call)),
      ),
    RPCBPROC_GETADDR: lookUp('nearest'),
    RPCBPROC_DUMP: () => registry.entries.map((rpcb_map) => ({ rpcb_map })),
    RPCBPROC_GETTIME: () => Math.floor(Date.now() / 1000) >>> 0,
    RPCBPROC_UADDR2TADDR(text) {
      const endpoint = fromUniversalAddress(text);
      const buf = endpoint ? toSocketAddress(endpoint) : NO_BYTES;
      return { maxlen: buf.length, buf };
    },
    RPCBPROC_TADDR2UADDR({ buf }) {
      const endpoint = fromSocketAddress(buf);
      return endpoint ? toUniversalAddress(endpoint) : '';
    },
  };

  const version4: rpcbind.RPCBVERS4_Handlers = {
    ...common,
    RPCBPROC_BCAST: neverForward,
    RPCBPROC_INDIRECT() {
      throw new RpcError('PROC_UNAVAIL');
    },
    RPCBPROC_GETVERSADDR: lookUp('exact'),
    RPCBPROC_GETADDRLIST: ({ r_prog, r_vers, r_addr }, { peer }) =>
      (['tcp', 'udp'] as const).flatMap((protocol) => {
        const family = peer.address.includes(':') ? '6' : '';
        const entry = registry.exact(r_prog, r_vers, protocol + family);
        if (!entry) return [];
        const rpcb_entry_map = {
          r_maddr: addressFor(peer, entry.r_addr, r_addr),
          r_nc_netid: entry.r_netid,
          r_nc_semantics: protocol === 'tcp' ? rpcbind.NC_TPI_COTS_ORD : rpcbind.NC_TPI_CLTS,
          r_nc_protofmly: `inet${family}`,
          r_nc_proto: protocol,
        };
        return [{ rpcb_entry_map }];
      }),
    RPCBPROC_GETSTAT: () => statistics.byVersion,
  };

  const options = { admit: (call: Call): void => statistics.countCall(call) };
  return [
    implement(rpcbind.RPCBVERS_Descriptor, { ...common, RPCBPROC_CALLIT: neverForward }, options),
    implement(rpcbind.RPCBVERS4_Descriptor, version4, options),
  ];
}
