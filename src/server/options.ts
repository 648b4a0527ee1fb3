import type { MountRequest } from '../core/admission/authorize.js';
import type { ExportRules } from '../core/export-rules.js';
import type { FileServiceLimits } from '../core/limits.js';
import type { CallEvent, RpcLimits, RpcServerOptions, TlsOptions } from '../rpc/server/options.js';
import type { Service } from '../rpc/server/service.js';
import type { Logger } from '../support/logger.js';
import type { Awaitable } from '../support/task.js';
import type { Backend } from '../vfs/adapter/index.js';

/** The limits of an NFS server: those of any RPC server, and those on files and locks. */
export interface Limits extends RpcLimits, FileServiceLimits {}

/** The options of `serve`, `mount` and `Server.reload`. */
export interface ServeOptions extends ExportRules {
  /** The address to listen on. Any address but loopback also needs `allow`. Default: 127.0.0.1. */
  readonly host?: string | undefined;
  /** The port for both NFS and MOUNT. 0 picks a free one. Default: 2049. */
  readonly port?: number | undefined;
  /** Turn the source-port rule off. Any user of an allowed machine can then claim to be anyone. Default: false. */
  readonly insecure?: boolean | undefined;
  /** Answer NFS calls over UDP from other machines too, and not only on loopback. Default: false. */
  readonly udp?: boolean | undefined;
  /** Let clients find the server through port 111, by registering with rpcbind or by serving that port. Default: false. */
  readonly portmap?: boolean | undefined;
  /** Run a lock manager, if `portmap` is on and the system runs none of its own. Default: true. */
  readonly locks?: boolean | undefined;
  /** The folder that records which clients hold locks. Default: the system's usual place for state. */
  readonly stateDir?: string | undefined;
  /** A TCP socket that is already listening, to be used in place of `host` and `port`. Default: none. */
  readonly socket?: RpcServerOptions['socket'];
  /** Offer TLS with this certificate. Default: none. */
  readonly tls?: TlsOptions | undefined;
  /** Count calls. With a port, also serve `/metrics` and `/healthz` there, on loopback unless given a host. Default: false. */
  readonly metrics?:
    boolean | { readonly port: number; readonly host?: string | undefined } | undefined;
  /** Log a line for each call, at the level `info`. Default: false. */
  readonly accessLog?: boolean | undefined;
  /**
   * RPC programs of your own, served on the same port. They answer any address that some export
   * allows. The other rules apply only to a handler that calls `Server.resolveHandle`. Default: none.
   */
  readonly services?: readonly Service[] | undefined;
  /**
   * Decides who may use an export. It is asked at each mount, and at each user's first call to an
   * export on a connection. Return `true` to let the caller in, `false` to refuse, or the file system
   * that the caller is to see. A kernel shares its cache among the users of one mount, so give each
   * user a mount if they must not see each other's files. Default: let everyone in.
   */
  readonly authorize?: ((request: MountRequest) => Awaitable<boolean | Backend>) | undefined;
  /** The limits to change. Default: each limit's own default. */
  readonly limits?: Partial<Limits> | undefined;
  /** Called after each call has been answered. Default: none. */
  readonly onCall?: ((event: CallEvent) => void) | undefined;
  /** Where refusals and errors are logged. Default: nothing is logged. */
  readonly logger?: Logger | undefined;
}
