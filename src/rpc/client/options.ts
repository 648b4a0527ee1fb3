import type { ConnectionOptions } from 'node:tls';
import type { Credential, Transport } from '../../xdr/index.js';

/**
 * A transport for generated clients. It keeps the process running only while a call is in flight.
 */
export interface ClientTransport extends Transport {
  /** Closes the transport's sockets. Calls in flight fail with the code CLOSED. */
  close(): void;
}

/** A transport's defaults for its calls. Each call can override them. */
export interface CallDefaults {
  /**
   * How long a call may take in milliseconds, reconnections and retransmissions included. Default:
   * 30,000.
   */
  readonly timeoutMs?: number | undefined;
  /**
   * The identity to send as AUTH_SYS, or `null` for AUTH_NONE. Default: the identity of this
   * process.
   */
  readonly credential?: Credential | null | undefined;
}

/** The options that every transport has. */
export interface TransportOptions extends CallDefaults {
  /**
   * Whether a reply with bytes left over after its result fails the call, with the code BAD_REPLY.
   * Default: false, which ignores those bytes.
   */
  readonly strict?: boolean | undefined;
}

/** The options that `tcpTransport` and `udpTransport` share. */
export interface NetworkOptions extends TransportOptions {
  /**
   * Whether to send a call again after a lost connection, or on UDP when no reply comes. With
   * false, each call is sent once at most, and fails with the code CLOSED if its connection is lost.
   * With true, a call that makes the server drop the connection each time is given up early. With
   * `'always'`, such a call too is sent again until it times out. Default: true.
   */
  readonly resend?: boolean | 'always' | undefined;
  /** The host name or IP address of the server. Default: 127.0.0.1. */
  readonly host?: string | undefined;
  /**
   * The server's port. Default: the host's port mapper is asked, for each program and at each
   * reconnection.
   */
  readonly port?: number | undefined;
  /** The port of the host's port mapper. Default: 111. */
  readonly portmapPort?: number | undefined;
  /** The local address to call from. Default: the operating system chooses. */
  readonly localAddress?: string | undefined;
  /**
   * Whether to call from a port below 1024 when possible, as many servers require. Default: true.
   */
  readonly privilegedPort?: boolean | undefined;
}

/** The options of `tcpTransport`. */
export interface TcpOptions extends NetworkOptions {
  /** The path of a Unix socket to connect to, instead of `host` and `port`. Default: none. */
  readonly path?: string | undefined;
  /**
   * Starts TLS on each connection (RFC 9289). Calls fail if the server does not offer it. Pass `{}`
   * to trust Node's built-in CAs. Default: no TLS.
   */
  readonly tls?:
    | Pick<
        ConnectionOptions,
        'ca' | 'cert' | 'key' | 'passphrase' | 'servername' | 'checkServerIdentity'
      >
    | undefined;
  /**
   * Called when the connection is lost. Unless `resend` is false, the calls in flight are then sent
   * again, so they may run twice. Default: none.
   */
  readonly onDisconnect?: (() => void) | undefined;
  /** The largest reply to accept, in bytes. Default: 64 MiB. */
  readonly maxRecordBytes?: number | undefined;
}

/** The options of `udpTransport`. */
export interface UdpOptions extends NetworkOptions {
  /**
   * How long to wait for a reply before sending the call again, in milliseconds. The wait doubles
   * each time, up to 8 seconds. Default: 500.
   */
  readonly retransmitMs?: number | undefined;
}
