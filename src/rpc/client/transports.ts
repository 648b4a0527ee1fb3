import { lookup } from 'node:dns/promises';
import { PMAP_PORT } from '../../../generated/portmap.js';
import { MIB } from '../../support/bytes.js';
import type { Endpoint } from '../addresses.js';
import { MAX_DATAGRAM } from '../server/udp-listener.js';
import { Client, type ClientSetup } from './client.js';
import { openDatagramLink } from './datagram-link.js';
import type { Link, LinkEvents } from './link.js';
import { lookUpPort } from './lookup.js';
import type { ClientTransport, NetworkOptions, TcpOptions, UdpOptions } from './options.js';
import { fromPrivilegedPort } from './source-port.js';
import { openStreamLink } from './stream-link.js';

/** Calls over one TCP connection, which opens at the first call and again whenever it is lost. */
export function tcpTransport(options: TcpOptions = {}): ClientTransport {
  const { path, maxRecordBytes = 64 * MIB } = options;
  if (path !== undefined) {
    return new Client({
      ...options,
      linkPerProgram: false,
      linkFor: () => (events, signal) => openStreamLink({ path }, maxRecordBytes, events, signal),
    });
  }
  return new Client(
    networkSetup('tcp', options, ({ address, port }, localPort, events, signal) =>
      openStreamLink({ host: address, port, localPort }, maxRecordBytes, events, signal),
    ),
  );
}

/** Calls over UDP. A call is sent again, under the same xid, until it is answered or times out. */
export function udpTransport(options: UdpOptions = {}): ClientTransport {
  return new Client({
    ...networkSetup('udp', options, openDatagramLink),
    maxCallBytes: MAX_DATAGRAM,
  });
}

function networkSetup(
  protocol: 'tcp' | 'udp',
  options: NetworkOptions,
  open: (
    server: Endpoint,
    localPort: number,
    events: LinkEvents,
    signal: AbortSignal,
  ) => Promise<Link>,
): ClientSetup {
  const { host = '127.0.0.1', portmapPort = PMAP_PORT, privilegedPort = true } = options;
  const portMapperAt = (address: string): ClientTransport =>
    (protocol === 'tcp' ? tcpTransport : udpTransport)({
      host: address,
      port: portmapPort,
      privilegedPort: false,
      credential: null,
    });

  return {
    ...options,
    linkPerProgram: options.port === undefined,
    linkFor: (procedure) => async (events, signal) => {
      let failure: unknown;
      // IPv4 first: UDP cannot tell a wrong address at once, and RPC servers all have IPv4.
      const candidates = (await lookup(host, { all: true })).sort((a, b) => a.family - b.family);
      for (const { address, family } of candidates) {
        try {
          const netid = family === 6 ? (`${protocol}6` as const) : protocol;
          const port =
            options.port ?? (await lookUpPort(portMapperAt(address), procedure, netid, signal));
          const from = (localPort: number): Promise<Link> =>
            open({ address, port }, localPort, events, signal);
          return await (privilegedPort ? fromPrivilegedPort(from) : from(0));
        } catch (error) {
          failure ??= error;
        }
      }
      throw failure;
    },
  };
}
