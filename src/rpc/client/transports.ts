import { lookup } from 'node:dns/promises';
import { PMAP_PORT } from '../../../generated/portmap.js';
import type { Endpoint } from '../../support/addresses.js';
import { MIB } from '../../support/bytes.js';
import { OptionError } from '../../support/errors.js';
import type { AnyProcedure } from '../../xdr/index.js';
import { MAX_DATAGRAM } from '../server/udp-listener.js';
import { RpcClient, type ClientSetup } from './client.js';
import { openDatagramLink } from './datagram-link.js';
import type { Link, LinkEvents } from './link.js';
import { lookUpPort } from './lookup.js';
import type { ClientTransport, NetworkOptions, TcpOptions, UdpOptions } from './options.js';
import { fromPrivilegedPort } from './source-port.js';
import { linkOver, openStreamLink } from './stream-link.js';
import { connectWithTls } from './tls-link.js';

/**
 * Makes a transport that calls over TCP. The connection opens at the first call, and again if it is
 * lost.
 */
export function tcpTransport(options: TcpOptions = {}): ClientTransport {
  const { path, tls, host = '127.0.0.1', maxRecordBytes = 64 * MIB } = options;
  if (path !== undefined && tls) throw new OptionError('TLS is for TCP, not for a Unix socket');
  if (path !== undefined) {
    return new RpcClient({
      ...options,
      linkPerProgram: false,
      linkFor: () => (events, signal) => openStreamLink({ path }, maxRecordBytes, events, signal),
    });
  }
  return new RpcClient(
    networkSetup('tcp', options, async ({ address, port }, local, events, signal, procedure) => {
      const where = { host: address, port, localPort: local.port, localAddress: local.address };
      return tls
        ? linkOver(
            await connectWithTls(where, host, tls, procedure, signal),
            maxRecordBytes,
            events,
          )
        : openStreamLink(where, maxRecordBytes, events, signal);
    }),
  );
}

/**
 * Makes a transport that calls over UDP. A call is resent, with the same xid, until it is answered
 * or times out, unless `resend` is false.
 */
export function udpTransport(options: UdpOptions = {}): ClientTransport {
  if ((options as TcpOptions).tls) throw new OptionError('TLS is for TCP; use tcpTransport');
  return new RpcClient({
    ...networkSetup('udp', options, openDatagramLink),
    maxCallBytes: MAX_DATAGRAM,
  });
}

function networkSetup(
  protocol: 'tcp' | 'udp',
  options: NetworkOptions,
  open: (
    server: Endpoint,
    local: { readonly address: string | undefined; readonly port: number },
    events: LinkEvents,
    signal: AbortSignal,
    procedure: AnyProcedure,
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
      // Try IPv4 first. Every RPC server has it, and over UDP a wrong address does not fail at once.
      const candidates = (await lookup(host, { all: true })).sort((a, b) => a.family - b.family);
      for (const { address, family } of candidates) {
        try {
          const netid = family === 6 ? (`${protocol}6` as const) : protocol;
          const port =
            options.port ?? (await lookUpPort(portMapperAt(address), procedure, netid, signal));
          const from = (localPort: number): Promise<Link> =>
            open(
              { address, port },
              { address: options.localAddress, port: localPort },
              events,
              signal,
              procedure,
            );
          return await (privilegedPort ? fromPrivilegedPort(from) : from(0));
        } catch (error) {
          failure ??= error;
        }
      }
      throw failure;
    },
  };
}
