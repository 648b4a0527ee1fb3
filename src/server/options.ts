import type { CallEvent, RpcLimits, RpcServerOptions, TlsOptions } from '../rpc/server/options.js';
import type { Service } from '../rpc/server/service.js';
import type { Awaitable } from '../support/task.js';
import type { Backend } from '../vfs/adapter/index.js';
import type { Credential, Peer } from '../xdr/index.js';

/** Whose root and group 0 become the anonymous user; with `all`, everyone does. */
export type Squash = 'remote-root' | 'root' | 'all' | 'none';

/** Rules that each export may have for itself. Given to `serve`, they are those of all the rest. */
export interface ExportRules {
  /** Default: false. */
  readonly readOnly?: boolean | undefined;
  /** Addresses and CIDR ranges, IPv4 or IPv6, that are let in beside loopback. Default: none. */
  readonly allow?: readonly string[] | undefined;
  /** Default: `remote-root`, for callers that are not on loopback. */
  readonly squash?: Squash | undefined;
  /** Who squashed and AUTH_NONE callers are. Default: 65534 for both, nobody. */
  readonly anonymous?: { readonly uid: number; readonly gid: number } | undefined;
  /** Also sync each change of names or attributes before the reply. Default: false. */
  readonly sync?: boolean | undefined;
  /** Refuse NFS calls that are not under TLS. Default: false. */
  readonly tlsRequired?: boolean | undefined;
}

/** A back end under a name. */
export interface Export extends ExportRules {
  /** What clients mount, such as `/photos`. */
  readonly name: string;
  readonly fs: Backend;
}

/** Who asks for which export. */
export interface MountRequest {
  readonly exportName: string;
  readonly address: string;
  readonly port: number;
  /** The claim made in the call, before squashing. Undefined for AUTH_NONE. */
  readonly credential: Credential | undefined;
  /** Undefined for a call in clear. It has the client's certificate, if that was verified. */
  readonly tls: Peer['tls'];
}

/** A lock that a client holds, or waits for. */
export interface HeldLock {
  readonly address: string;
  /** The name that the client gives itself. */
  readonly client: string;
  readonly pid: number;
  readonly exportName: string;
  /** As `ls -i` shows it. */
  readonly fileId: bigint;
  readonly kind: 'exclusive' | 'shared' | 'waiting' | 'share-mode';
  readonly offset: bigint;
  /** 0 is to the end of the file. */
  readonly length: bigint;
}

/** The part of pino's logger that is used. */
export interface Logger {
  debug(fields: object, message: string): void;
  info(fields: object, message: string): void;
  warn(fields: object, message: string): void;
  error(fields: object, message: string): void;
}

/** Those of any RPC server, and those of NFS and its locks. */
export interface Limits extends RpcLimits {
  /** No file is written or grown past this. Default: 2^53 - 1. */
  readonly maxFileBytes: number;
  /** How long a back end's promise, or `authorize`, may take. Default: 120,000. */
  readonly backendTimeoutMs: number;
  /** Further MNT calls wait. Default: none. */
  readonly maxMountsPerSecondPerAddress: number;
  /** Further pages of listings wait. Default: none. */
  readonly maxListingsPerSecondPerAddress: number;
  /** For one address. More are refused. Default: 200,000. */
  readonly maxLocksPerClient: number;
  /** The same for requests that wait. Default: 1,024. */
  readonly maxWaitersPerClient: number;
  /** How long after a restart only earlier holders may lock. Default: 45,000. */
  readonly lockGraceMs: number;
}

/** For `serve`, `mount` and `Server.reload`. */
export interface ServeOptions extends ExportRules {
  /** The address to listen on. Any but loopback needs `allow`. Default: 127.0.0.1. */
  readonly host?: string | undefined;
  /** For both NFS and MOUNT. 0 picks a free one. Default: 2049. */
  readonly port?: number | undefined;
  /** Believe callers on any source port, whoever owns their socket. Default: false. */
  readonly insecure?: boolean | undefined;
  /** Answer NFS calls on UDP from beyond loopback too. Default: false. */
  readonly udp?: boolean | undefined;
  /** Be found through port 111: by serving it, or by the system's rpcbind. Default: false. */
  readonly portmap?: boolean | undefined;
  /** With `portmap`: run a lock manager, unless the system has one. Default: true. */
  readonly locks?: boolean | undefined;
  /** Where the clients that hold locks are recorded. Default: the system's usual place for state. */
  readonly stateDir?: string | undefined;
  /** A TCP socket that is listening already, to be taken over in place of `host` and `port`. Default: none. */
  readonly socket?: RpcServerOptions['socket'];
  /** Offer TLS. Default: none. */
  readonly tls?: TlsOptions | undefined;
  /** Count calls; with a port, also serve `/metrics` and `/healthz`, on loopback unless given a host. Default: false. */
  readonly metrics?:
    boolean | { readonly port: number; readonly host?: string | undefined } | undefined;
  /** Log a line for each call, at the level `info`. Default: false. */
  readonly accessLog?: boolean | undefined;
  /** Programs of your own, served on the same port to the same addresses. Default: none. */
  readonly services?: readonly Service[] | undefined;
  /**
   * Asked at each MNT, and at each user's first call to an export on a connection. It gives `true`
   * to let the caller in, `false` to refuse, or the file system that the caller is to see. A kernel
   * shares its cache among the users of one mount. Default: let in.
   */
  readonly authorize?: ((request: MountRequest) => Awaitable<boolean | Backend>) | undefined;
  /** Default: each limit's own. */
  readonly limits?: Partial<Limits> | undefined;
  /** Hears of each call, once it is answered. */
  readonly onCall?: ((event: CallEvent) => void) | undefined;
  /** Default: nothing is logged. */
  readonly logger?: Logger | undefined;
}
