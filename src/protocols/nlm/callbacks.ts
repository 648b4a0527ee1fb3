import { LRUCache } from 'lru-cache';
import type { ClientTransport } from '../../rpc/client/options.js';
import { tcpTransport, udpTransport } from '../../rpc/client/transports.js';
import { isWildcard } from '../../support/addresses.js';
import type { Peer } from '../../xdr/index.js';

/**
 * The transports for calling clients back. Each leads to the address that a call came from, and
 * never to a host that the call names, so that a client cannot aim our calls at a third machine.
 */
export class Callbacks {
  readonly #transports = new LRUCache<string, ClientTransport>({
    max: 256,
    ttl: 60_000,
    ttlAutopurge: true,
    updateAgeOnGet: true,
    dispose: (transport) => transport.close(),
  });

  to({
    address,
    localAddress,
    transport,
  }: Pick<Peer, 'address' | 'localAddress' | 'transport'>): ClientTransport {
    const key = `${transport} ${address} ${localAddress}`;
    // A client recognizes its server by the address that it called, so we call from that address.
    const options = {
      host: address,
      localAddress: isWildcard(localAddress) ? undefined : localAddress,
      // This is longer than any call's timeout, because the callers repeat their calls themselves.
      retransmitMs: 10_000,
    };
    const found =
      this.#transports.get(key) ?? (transport === 'udp' ? udpTransport : tcpTransport)(options);
    this.#transports.set(key, found);
    return found;
  }

  close(): void {
    this.#transports.clear();
  }
}
