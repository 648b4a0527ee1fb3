import type { Server } from 'node:net';
import { MIB } from '../../support/bytes.js';
import type { AnyProcedure, Call, Credential, Peer } from '../../xdr/index.js';
import type { RpcError } from '../error.js';

/** What one client, or all together, may take. */
export interface RpcLimits {
  /** The longest call. A longer one ends its connection. Default: 4 MiB. */
  readonly maxRecordBytes: number;
  /** The most fragments in one call. More end its connection. Default: 100,000. */
  readonly maxFragments: number;
  /** More connections are closed at once. Default: 2,048. */
  readonly maxConnections: number;
  /** The same, for one address. Default: 256. */
  readonly maxConnectionsPerAddress: number;
  /** Unanswered calls on one connection, or on UDP. More wait, or are dropped. Default: 256. */
  readonly maxCallsInFlight: number;
  /** Bytes of calls and unsent replies on one connection. More calls wait. Default: 16 MiB. */
  readonly maxBufferedBytesPerConnection: number;
  /** The same, for all. Connections that hold some and stall are closed. Default: 96 MiB. */
  readonly maxBufferedBytes: number;
  /** How long a call may take to arrive, once it has begun. Default: 60,000. */
  readonly recordTimeoutMs: number;
  /** A connection with nothing to do is closed after this. Default: 600,000. */
  readonly idleTimeoutMs: number;
  /** The memory for replies that may have to be sent again. Default: 16 MiB. */
  readonly replyCacheBytes: number;
  /** How long `close` waits for calls in progress. Default: 10,000. */
  readonly closeTimeoutMs: number;
  /** Over this rate, calls wait. Default: none. */
  readonly maxCallsPerSecond: number;
  /** The same, for one address. Default: none. */
  readonly maxCallsPerSecondPerAddress: number;
  /** The same, for one connection. Default: none. */
  readonly maxCallsPerSecondPerConnection: number;
  /** Over this rate, in which calls and replies count alike, calls wait. Default: none. */
  readonly maxBytesPerSecond: number;
  /** The same, for one address. Default: none. */
  readonly maxBytesPerSecondPerAddress: number;
  /** The same, for one connection. Default: none. */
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

/** A call that has been dealt with. Opaques in it are good only until the listener returns. */
export interface CallEvent {
  readonly peer: Peer;
  readonly xid: number;
  /** Undefined if the call was rejected before its procedure was found. */
  readonly procedure: AnyProcedure | undefined;
  readonly credential: Credential | undefined;
  readonly args: readonly unknown[];
  readonly result: unknown;
  readonly error: RpcError | undefined;
  /** @internal A short name for why the call failed, whether by a rejection or in its result. */
  readonly failure?: string | undefined;
  readonly durationMs: number;
  readonly callBytes: number;
  readonly replyBytes: number;
}

export interface RpcHooks {
  /**
   * Whether to answer a peer at all. Others get AUTH_TOOWEAK, or on UDP nothing. A throw or a
   * promise is a refusal. Default: all.
   */
  readonly allow?: ((peer: Peer) => boolean) | undefined;
  /** Hears of each call, once it is answered. */
  readonly onCall?: ((event: CallEvent) => void) | undefined;
  /** Hears of what a handler threw, which its caller sees only as SYSTEM_ERR. */
  readonly onError?: ((error: unknown, call: Call) => void) | undefined;
  /** Hears of each connection that is closed for passing a limit. */
  readonly onDrop?: ((peer: Peer, reason: string) => void) | undefined;
  /** Hears of each TLS handshake that fails, and of each client whose CA is removed. */
  readonly onTlsError?: ((peer: Peer, reason: string) => void) | undefined;
}

/** RPC-with-TLS (RFC 9289). Certificates and keys are in PEM form. */
export interface TlsOptions {
  /** The server's certificate, followed by any that lead to its CA. */
  readonly cert: string | Buffer;
  /** Its private key, not encrypted. */
  readonly key: string | Buffer;
  /** Each TLS client must have a certificate that one of these has signed. Default: none is asked for. */
  readonly ca?: string | Buffer | undefined;
  /** A second port, whose connections start with TLS, as stunnel's do. Default: none. */
  readonly port?: number | undefined;
}

export interface RpcServerOptions extends RpcHooks {
  /** The address to listen on, or several. `::` is all of IPv6 and IPv4. Default: 127.0.0.1. */
  readonly host?: string | readonly string[] | undefined;
  /** Default: 0, for any free port. */
  readonly port?: number | undefined;
  /** Also answer on UDP, on the same port. Default: false. */
  readonly udp?: boolean | undefined;
  /** A TCP socket that is listening already, to be taken over in place of `host` and `port`. Default: none. */
  readonly socket?: Server | { readonly fd: number } | undefined;
  /** Offer TLS. A handler sees it in `peer.tls`, and `admit` can insist on it. Default: none. */
  readonly tls?: TlsOptions | undefined;
  /** Default: each limit's own. */
  readonly limits?: Partial<RpcLimits> | undefined;
}
