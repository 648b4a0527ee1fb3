import type { Server } from 'node:net';
import { MIB } from '../../support/bytes.js';
import type { AnyProcedure, Call, Credential, Peer } from '../../xdr/index.js';
import type { RpcError } from '../error.js';

/** Limits on the resources that one client, or all clients together, may use. */
export interface RpcLimits {
  /** The largest call, in bytes. A larger call closes its connection. Default: 4 MiB. */
  readonly maxRecordBytes: number;
  /**
   * The most record fragments in one call. A call with more closes its connection. Default:
   * 100,000.
   */
  readonly maxFragments: number;
  /** The most open connections. Further connections are closed at once. Default: 2,048. */
  readonly maxConnections: number;
  /** The most open connections from one IP address. Default: 256. */
  readonly maxConnectionsPerAddress: number;
  /**
   * The most unanswered calls on one connection or UDP socket. Further calls wait on TCP, and are
   * dropped on UDP. Default: 256.
   */
  readonly maxCallsInFlight: number;
  /**
   * The most bytes of running calls and unsent replies on one connection. Further calls wait.
   * Default: 16 MiB.
   */
  readonly maxBufferedBytesPerConnection: number;
  /**
   * The most bytes of calls and unsent replies on all connections together. Further calls wait, and
   * while they do, a connection that holds memory but makes no progress is closed. Default: 96 MiB.
   */
  readonly maxBufferedBytes: number;
  /**
   * How long the rest of a call may take to arrive after its first byte, in milliseconds. A slower
   * call closes its connection. Default: 60,000.
   */
  readonly recordTimeoutMs: number;
  /** How long a connection may stay idle before it is closed, in milliseconds. Default: 600,000. */
  readonly idleTimeoutMs: number;
  /**
   * The size of the cache of replies to calls that must not run twice, in bytes. Default: 16 MiB.
   */
  readonly replyCacheBytes: number;
  /** How long `close` waits for calls in progress, in milliseconds. Default: 10,000. */
  readonly closeTimeoutMs: number;
  /** The most calls per second from all clients together. Further calls wait. Default: no limit. */
  readonly maxCallsPerSecond: number;
  /** The most calls per second for one IP address. Default: no limit. */
  readonly maxCallsPerSecondPerAddress: number;
  /** The most calls per second for one connection. Default: no limit. */
  readonly maxCallsPerSecondPerConnection: number;
  /**
   * The most bytes of calls and replies per second, for all clients together. Further calls wait.
   * Default: no limit.
   */
  readonly maxBytesPerSecond: number;
  /** The most bytes of calls and replies per second for one IP address. Default: no limit. */
  readonly maxBytesPerSecondPerAddress: number;
  /** The most bytes of calls and replies per second for one connection. Default: no limit. */
  readonly maxBytesPerSecondPerConnection: number;
}

export const DEFAULT_RPC_LIMITS: RpcLimits = {
  maxRecordBytes: 4 * MIB,
  maxFragments: 100_000,
  maxConnections: 2048,
  maxConnectionsPerAddress: 256,
  maxCallsInFlight: 256,
  maxBufferedBytesPerConnection: 16 * MIB,
  maxBufferedBytes: 96 * MIB,
  recordTimeoutMs: 60_000,
  idleTimeoutMs: 600_000,
  replyCacheBytes: 16 * MIB,
  closeTimeoutMs: 10_000,
  maxCallsPerSecond: Infinity,
  maxCallsPerSecondPerAddress: Infinity,
  maxCallsPerSecondPerConnection: Infinity,
  maxBytesPerSecond: Infinity,
  maxBytesPerSecondPerAddress: Infinity,
  maxBytesPerSecondPerConnection: Infinity,
};

/** Describes a call that has been answered. Its opaques are valid only until `onCall` returns. */
export interface CallEvent {
  /** Where the call came from. */
  readonly peer: Peer;
  /** The transaction id that the client gave the call. */
  readonly xid: number;
  /**
   * The procedure that was called. Undefined if the call was rejected before its procedure was
   * found.
   */
  readonly procedure: AnyProcedure | undefined;
  /**
   * The caller's AUTH_SYS credential. Undefined for AUTH_NONE, or if the call was rejected early.
   */
  readonly credential: Credential | undefined;
  /** The decoded arguments. Empty if they were not decoded. */
  readonly args: readonly unknown[];
  /** What the handler returned. */
  readonly result: unknown;
  /** Why the call was rejected. Undefined if it was not. */
  readonly error: RpcError | undefined;
  /** @internal A short name for why the call failed, whether by a rejection or in its result. */
  readonly failure?: string | undefined;
  /** The time from dispatching the call to encoding its reply, in milliseconds. */
  readonly durationMs: number;
  /** The size of the call, in bytes. */
  readonly callBytes: number;
  /** The size of the reply, in bytes. It is 0 if the reply was withheld. */
  readonly replyBytes: number;
}

/** Functions through which a program filters and observes the clients of a server. */
export interface RpcHooks {
  /**
   * Decides whether to answer a peer at all. A refused peer gets AUTH_TOOWEAK, or no reply on UDP.
   * Throwing, or returning a promise, counts as a refusal. Default: every peer is answered.
   */
  readonly allow?: ((peer: Peer) => boolean) | undefined;
  /** Called for each call, once it has been answered. Default: none. */
  readonly onCall?: ((event: CallEvent) => void) | undefined;
  /**
   * Called with the error that a handler threw. The client sees only SYSTEM_ERR. Default: the error
   * is printed to standard error, up to ten different errors a minute.
   */
  readonly onError?: ((error: unknown, call: Call) => void) | undefined;
  /** Called for each connection that is closed because it exceeded a limit. Default: none. */
  readonly onDrop?: ((peer: Peer, reason: string) => void) | undefined;
  /**
   * Called for each failed TLS handshake, and for each client that is disconnected because its CA
   * is no longer trusted. Default: none.
   */
  readonly onTlsError?: ((peer: Peer, reason: string) => void) | undefined;
}

/** Options for RPC-with-TLS (RFC 9289). Certificates and keys are in PEM form. */
export interface TlsOptions {
  /** The server's certificate, followed by any intermediate certificates. */
  readonly cert: string | Buffer;
  /** The certificate's private key, which must not be encrypted. */
  readonly key: string | Buffer;
  /**
   * The CAs to trust. Each TLS client must then present a certificate that one of them has signed.
   * Default: clients are not asked for a certificate.
   */
  readonly ca?: string | Buffer | undefined;
  /**
   * A second port, on which connections start with a TLS handshake, as stunnel expects. Default:
   * none.
   */
  readonly port?: number | undefined;
}

/** Where an RPC server listens, and under which limits. */
export interface RpcServerOptions extends RpcHooks {
  /**
   * The address or addresses to listen on. `::` means every IPv6 and IPv4 address. Default:
   * 127.0.0.1.
   */
  readonly host?: string | readonly string[] | undefined;
  /** The port to listen on. Default: 0, which chooses any free port. */
  readonly port?: number | undefined;
  /** Whether to answer on UDP too, on the same port. Default: false. */
  readonly udp?: boolean | undefined;
  /**
   * The path of a Unix socket to listen on, instead of `host` and `port`. A socket file that a
   * killed server left behind is replaced, and the file is removed at close. Default: none.
   */
  readonly path?: string | undefined;
  /**
   * A TCP or Unix socket that is already listening, to use instead of `host` and `port`. Default:
   * none.
   */
  readonly socket?: Server | { readonly fd: number } | undefined;
  /**
   * Offers TLS to clients. A handler sees it in `peer.tls`, and `admit` can require it. Default: no
   * TLS.
   */
  readonly tls?: TlsOptions | undefined;
  /**
   * Whether to refuse a call with bytes left over after its arguments, in each service that does not
   * set `strict` itself. Default: false.
   */
  readonly strict?: boolean | undefined;
  /** Overrides some of the limits. Default: the default of each limit. */
  readonly limits?: Partial<RpcLimits> | undefined;
}
