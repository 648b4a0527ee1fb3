import type { MountRequest } from '../core/admission/authorize.js';
import type { ExportRules } from '../core/export-rules.js';
import type { FileServiceLimits } from '../core/limits.js';
import type { CallEvent, RpcLimits, RpcServerOptions, TlsOptions } from '../rpc/server/options.js';
import type { Service } from '../rpc/server/service.js';
import type { Logger } from '../support/logger.js';
import type { Awaitable } from '../support/task.js';
import type { Backend } from '../vfs/adapter/index.js';

/**
 * The limits of an NFS server: the limits of any RPC server, plus the limits on files and locks.
 */
export interface Limits extends RpcLimits, FileServiceLimits {}

/** The options of `serve`, `mount` and `Server.reload`. */
export interface ServeOptions extends ExportRules {
  /**
   * The address or host name to listen on. An address other than loopback also needs `allow`.
   * Default: 127.0.0.1.
   */
  readonly host?: string | undefined;
  /** The port for both NFS and MOUNT. 0 picks a free port. Default: 2049. */
  readonly port?: number | undefined;
  /**
   * Accept calls from unprivileged source ports (1024 and above). Any user on an allowed machine
   * can then claim any uid. Default: false.
   */
  readonly insecure?: boolean | undefined;
  /**
   * Accept NFS calls over UDP from other machines, not only from loopback. The source address of a
   * UDP packet can be forged. Default: false.
   */
  readonly udp?: boolean | undefined;
  /**
   * Let clients find the server through port 111. The server registers with the system's rpcbind,
   * or runs its own port mapper if there is none. Default: false.
   */
  readonly portmap?: boolean | undefined;
  /**
   * Run a lock manager (NLM). This takes effect only if `portmap` is on and the system runs no lock
   * manager of its own. Default: true.
   */
  readonly locks?: boolean | undefined;
  /**
   * The folder that records which clients hold locks, so that they can reclaim them after a
   * restart. Default: `/var/lib/nfskit` for root, `$XDG_STATE_HOME/nfskit` or
   * `~/.local/state/nfskit` for other users, `~/Library/Application Support/nfskit` on macOS, and
   * `%LOCALAPPDATA%\nfskit` on Windows.
   */
  readonly stateDir?: string | undefined;
  /**
   * A TCP socket that is already listening, such as one from systemd, to use instead of `host` and
   * `port`. Default: none.
   */
  readonly socket?: RpcServerOptions['socket'];
  /** Offer TLS to clients, with this certificate and key. Default: no TLS. */
  readonly tls?: TlsOptions | undefined;
  /**
   * `true` collects the per-procedure metrics that `Server.metrics` returns. An object also serves
   * `/metrics` and `/healthz` over HTTP on its `port` and `host`, which defaults to 127.0.0.1.
   * Default: false.
   */
  readonly metrics?:
    boolean | { readonly port: number; readonly host?: string | undefined } | undefined;
  /** Write a line to `logger` for each call, at the level `info`. Default: false. */
  readonly accessLog?: boolean | undefined;
  /**
   * RPC programs of your own, to serve on the same port. They answer any address that at least one
   * export allows. The other rules of an export apply only if a handler calls
   * `Server.resolveHandle`. Default: none.
   */
  readonly services?: readonly Service[] | undefined;
  /**
   * Decides who may use an export. The server calls it at each mount, and at each user's first call
   * to an export on a connection. Return `true` to let the caller in, `false` to refuse, or a back
   * end to serve to this caller instead of the export's own.
   *
   * A client's kernel shares its cache among the users of one mount. If users must not see each
   * other's files, give each user a separate mount. Default: everyone who passes the other rules is
   * let in.
   */
  readonly authorize?: ((request: MountRequest) => Awaitable<boolean | Backend>) | undefined;
  /** Overrides for any of the limits. A limit that is left out keeps its default. */
  readonly limits?: Partial<Limits> | undefined;
  /** Called after each call has been answered. Default: none. */
  readonly onCall?: ((event: CallEvent) => void) | undefined;
  /**
   * Where refusals and errors are logged. The back ends get this logger too. Default: the errors of
   * back ends and of `services` are printed to standard error, and nothing else is logged.
   */
  readonly logger?: Logger | undefined;
}
