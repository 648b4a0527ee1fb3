// What the port mapper needs to know about a caller.
import { BlockList } from 'node:net';
import { networkInterfaces } from 'node:os';
import { AUTH_TOOWEAK } from '../../../generated/rpc.js';
import { isLoopback, isWildcard } from '../../support/addresses.js';
import type { Call, Peer } from '../../xdr/index.js';
import { RpcError } from '../error.js';
import { fromUniversalAddress, toUniversalAddress } from '../universal-addresses.js';
import { SUPERUSER } from './registry.js';

/**
 * Returns the owner to record for what a caller registers.
 * @throws RpcError if the caller is on another machine, since only local programs may register (RFC
 * 1833 §2.2.2).
 */
export function ownerOf({ peer }: Call): string {
  if (!isLoopback(peer.address)) throw new RpcError('AUTH_ERROR', { authStatus: AUTH_TOOWEAK });
  // Node cannot learn the uid of the peer of a Unix socket, so only a privileged port proves root.
  return peer.transport !== 'local' && peer.port < 1024 ? SUPERUSER : 'unknown';
}

export function netidOf({ transport, address }: Peer): string {
  return transport === 'local' ? transport : transport + (address.includes(':') ? '6' : '');
}

/** Returns a registered address, with a wildcard replaced by an address that the peer can reach. */
export function addressFor(peer: Peer, registered: string, hint: string): string {
  const endpoint = fromUniversalAddress(registered);
  if (!endpoint || !isWildcard(endpoint.address)) return registered;
  const isIpv6 = endpoint.address.includes(':');
  const candidates = [
    peer.localAddress,
    fromUniversalAddress(hint)?.address,
    ownAddressNear(peer.address),
  ];
  const address = candidates.find((own) => own && !isWildcard(own) && own.includes(':') === isIpv6);
  return address
    ? toUniversalAddress({ address: address.replace(/%.*/, ''), port: endpoint.port })
    : registered;
}

/**
 * Guesses which of our addresses the peer called. A UDP socket that is bound to a wildcard does not
 * report it.
 */
function ownAddressNear(peerAddress: string): string | undefined {
  const family = peerAddress.includes(':') ? 'ipv6' : 'ipv4';
  const own = Object.values(networkInterfaces()).flatMap((list = []) =>
    list.filter((item) => item.family.toLowerCase() === family),
  );
  const sharesNetwork = ({ address, cidr }: (typeof own)[number]): boolean => {
    const network = new BlockList();
    network.addSubnet(address, Number(cidr?.split('/')[1] ?? 0), family);
    return network.check(peerAddress.replace(/%.*/, ''), family);
  };
  return (own.find(sharesNetwork) ?? own.find(({ internal }) => !internal))?.address;
}

/**
 * Handles CALLIT and BCAST. Forwarding would let an attacker with a forged source address aim large
 * replies at anyone. So these calls always fail, and a failure gets no reply (RFC 1833 §3.2).
 */
export function neverForward(_args: unknown, call: Call): never {
  call.withholdReply();
  throw new RpcError('PROC_UNAVAIL');
}
