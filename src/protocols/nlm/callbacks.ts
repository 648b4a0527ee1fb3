import { LRUCache } from 'lru-cache';
import type { ClientTransport } from '../../rpc/client/options.js';
import { tcpTransport, udpTransport } from '../../rpc/client/transports.js';
import { isWildcard } from '../../support/addresses.js';
import type { Peer } from '../../xdr/index.js';

/** The ways back to clients. Each leads to the address that a call came from, never to a name in it. They repeat no call: that is left to their users. */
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
    // A client knows its server by the address that it called.
    const options = {
      host: address,
      localAddress: isWildcard(localAddress) ? undefined : localAddress,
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
