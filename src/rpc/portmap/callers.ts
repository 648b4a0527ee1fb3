// What the port mapper needs to know about a caller.
import { BlockList } from 'node:net';
import { networkInterfaces } from 'node:os';
import { AUTH_TOOWEAK } from '../../../generated/rpc.js';
import { isLoopback, isWildcard } from '../../support/addresses.js';
import type { Call, Peer } from '../../xdr/index.js';
import { RpcError } from '../error.js';
import { fromUniversalAddress, toUniversalAddress } from '../universal-addresses.js';
import { SUPERUSER } from './registry.js';

/** Who owns what a caller registers. Only this machine may register at all (RFC 1833 §2.2.2). */
export function ownerOf({ peer }: Call): string {
  if (!isLoopback(peer.address)) throw new RpcError('AUTH_ERROR', { authStatus: AUTH_TOOWEAK });
  // Node cannot ask who is on a Unix socket.
  return peer.transport !== 'local' && peer.port < 1024 ? SUPERUSER : 'unknown';
}

export function netidOf({ transport, address }: Peer): string {
  return transport === 'local' ? transport : transport + (address.includes(':') ? '6' : '');
}

/** A registered address, with a wildcard replaced by an address that the peer can reach. */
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

/** A UDP socket on a wildcard does not tell to which of our addresses a call was sent. */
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
 * CALLIT and BCAST. Forwarding would let a forged sender aim large replies at anyone, so they
 * always fail, and a failure gets no reply (RFC 1833 §3.2).
 */
export function neverForward(_args: unknown, call: Call): never {
  call.withholdReply();
  throw new RpcError('PROC_UNAVAIL');
}
