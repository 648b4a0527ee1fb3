import { IPPROTO_TCP, IPPROTO_UDP, PMAP_VERS_Client } from '../../../generated/portmap.js';
import { RPCBVERS_Client } from '../../../generated/rpcbind.js';
import { messageOf } from '../../support/errors.js';
import type { AnyProcedure } from '../../xdr/index.js';
import { RpcError } from '../error.js';
import { fromUniversalAddress } from '../universal-addresses.js';
import type { ClientTransport } from './options.js';

/**
 * Asks a port mapper which port a program listens on, then closes the transport to the port mapper.
 */
export async function lookUpPort(
  portMapper: ClientTransport,
  { program, version }: AnyProcedure,
  netid: `${'tcp' | 'udp'}${'' | '6'}`,
  signal: AbortSignal,
): Promise<number> {
  let port: number | undefined;
  try {
    // Prefer version 2, which every port mapper supports. IPv6 needs version 3.
    if (netid.endsWith('6')) {
      const query = { r_prog: program, r_vers: version, r_netid: netid, r_addr: '', r_owner: '' };
      port = fromUniversalAddress(
        await new RPCBVERS_Client(portMapper).RPCBPROC_GETADDR(query, { signal }),
      )?.port;
    } else {
      const query = {
        prog: program,
        vers: version,
        prot: netid === 'tcp' ? IPPROTO_TCP : IPPROTO_UDP,
        port: 0,
      };
      port = await new PMAP_VERS_Client(portMapper).PMAPPROC_GETPORT(query, { signal });
    }
  } catch (cause) {
    const detail = `its port mapper did not answer, so give the port: ${messageOf(cause)}`;
    throw new RpcError('UNREACHABLE', { detail, cause });
  } finally {
    portMapper.close();
  }
  if (port) return port;
  throw new RpcError('NOT_REGISTERED', {
    detail: `program ${program}, version ${version}, on ${netid}`,
  });
}
