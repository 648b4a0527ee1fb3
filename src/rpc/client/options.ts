import type { ConnectionOptions } from 'node:tls';
import type { Credential, Transport } from '../../xdr/index.js';

/** A transport for generated clients. While no call is in flight, it keeps no process running. */
export interface ClientTransport extends Transport {
  /** Closes its sockets. Calls in flight fail with CLOSED. */
  close(): void;
}

export interface CallDefaults {
  /** How long a call may take, reconnections and retransmissions included. Default: 30,000. */
  readonly timeoutMs?: number | undefined;
  /** Sent as AUTH_SYS, or `null` for AUTH_NONE. Default: the identity of this process. */
  readonly credential?: Credential | null | undefined;
}

export interface NetworkOptions extends CallDefaults {
  /** A name or an address. Default: 127.0.0.1. */
  readonly host?: string | undefined;
  /** Default: ask the host's port mapper, for each program and at each reconnection. */
  readonly port?: number | undefined;
  /** Default: 111. */
  readonly portmapPort?: number | undefined;
  /** The address to call from. Default: the system's choice. */
  readonly localAddress?: string | undefined;
  /** Call from a port below 1024 if one can be had, as many servers demand. Default: true. */
  readonly privilegedPort?: boolean | undefined;
}

/** For `tcpTransport`. */
export interface TcpOptions extends NetworkOptions {
  /** A Unix socket, in place of the host and the port. Default: none. */
  readonly path?: string | undefined;
  /** Start TLS on each connection (RFC 9289), or fail. `{}` trusts Node's own CAs. Default: no TLS. */
  readonly tls?:
    | Pick<
        ConnectionOptions,
        'ca' | 'cert' | 'key' | 'passphrase' | 'servername' | 'checkServerIdentity'
      >
    | undefined;
  /** Hears that the connection was lost, so that the calls in flight may run twice. */
  readonly onDisconnect?: (() => void) | undefined;
  /** The longest reply to accept. Default: 64 MiB. */
  readonly maxRecordBytes?: number | undefined;
}

/** For `udpTransport`. */
export interface UdpOptions extends NetworkOptions {
  /** The wait before a call is sent again. It doubles each time, up to 8 s. Default: 500. */
  readonly retransmitMs?: number | undefined;
}
