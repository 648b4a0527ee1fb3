import { IPPROTO_TCP, IPPROTO_UDP, PMAP_VERS_Descriptor } from '../../../generated/portmap.js';
import { implement, type Service } from '../server/service.js';
import { fromUniversalAddress, toUniversalAddress } from '../universal-addresses.js';
import { neverForward, ownerOf } from './callers.js';
import type { Registry } from './registry.js';
import type { Statistics } from './statistics.js';

const NETIDS = new Map([
  [IPPROTO_TCP, 'tcp'],
  [IPPROTO_UDP, 'udp'],
]);

/** Version 2 of the port mapper, which registers only IPv4 ports (RFC 1833 §3). */
export function portmapService(registry: Registry, statistics: Statistics): Service {
  return implement(
    PMAP_VERS_Descriptor,
    {
      PMAPPROC_SET({ prog, vers, prot, port }, call) {
        const r_addr = toUniversalAddress({ address: '0.0.0.0', port });
        const entry = {
          r_prog: prog,
          r_vers: vers,
          r_netid: NETIDS.get(prot) ?? '',
          r_addr,
          r_owner: ownerOf(call),
        };
        return statistics.countChange(
          call,
          'setinfo',
          port > 0 && port <= 0xffff && registry.set(entry),
        );
      },
      PMAPPROC_UNSET: ({ prog, vers }, call) =>
        statistics.countChange(
          call,
          'unsetinfo',
          registry.unset(prog, vers, [...NETIDS.values()], ownerOf(call)),
        ),
      PMAPPROC_GETPORT({ prog, vers, prot }, call) {
        const netid = NETIDS.get(prot) ?? '';
        const port =
          fromUniversalAddress(registry.nearest(prog, vers, netid)?.r_addr ?? '')?.port ?? 0;
        statistics.countLookup(call, prog, vers, netid, port > 0);
        return port;
      },
      PMAPPROC_DUMP: () =>
        registry.entries.flatMap(({ r_prog: prog, r_vers: vers, r_netid, r_addr }) => {
          const prot = [...NETIDS].find(([, netid]) => netid === r_netid)?.[0];
          const port = fromUniversalAddress(r_addr)?.port;
          return prot && port ? [{ map: { prog, vers, prot, port } }] : [];
        }),
      PMAPPROC_CALLIT: neverForward,
    },
    { admit: (call) => statistics.countCall(call) },
  );
}
