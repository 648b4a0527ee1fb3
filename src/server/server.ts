import type { Export } from '../core/export-rules.js';
import type { HeldLock } from '../core/locks/owners.js';
import type { Backend } from '../vfs/adapter/index.js';
import type { Call } from '../xdr/index.js';
import type { ResolvedHandle } from './handle-resolver.js';
import type { Metrics } from './metrics/metrics.js';
import type { ServeOptions } from './options.js';

/** A running NFS server. */
export interface Server {
  /** The address that the server listens on. */
  readonly host: string;
  /** The port that serves NFS and MOUNT. */
  readonly port: number;
  /** The port for connections that start with TLS, if `tls.port` was given. */
  readonly tlsPort: number | undefined;
  /** The port that serves `/metrics` and `/healthz`, if `metrics.port` was given. */
  readonly metricsPort: number | undefined;
  /** Whether the server runs a lock manager. */
  readonly hasLocks: boolean;
  /** Returns the server's current metrics. */
  metrics(): Metrics;
  /** Returns every lock that a client holds or waits for. */
  listLocks(): HeldLock[];
  /** Releases all the locks of the client at an IP address, and returns how many there were. */
  freeLocks(address: string): number;
  /**
   * For the handlers of a program in `services`: finds the object of an NFS file handle. It applies
   * every rule of the handle's export: the address list, the source-port rule, the rule on UDP,
   * `tlsRequired`, `authorize` and squashing. To check the object's own permissions, call the
   * result's `requireAccess`. A call keeps the rules that were in force at its first `resolveHandle`.
   * @param call The handler's last parameter. The call must not have been answered yet.
   * @param handle The bytes of an NFSv3 file handle.
   * @throws FsError EACCES if a rule refuses the caller, and ESTALE if the handle names no object. If
   * the back end or `authorize` fails, the code is its errno, ETIMEDOUT or EIO. The metrics count
   * each failure under the procedure's name.
   */
  resolveHandle(call: Call, handle: Uint8Array): Promise<ResolvedHandle>;
  /**
   * Replaces the exports of the running server. If `options` is given, it replaces the current
   * options in full. Otherwise they stay. If an export or option is invalid, the promise rejects
   * and nothing changes.
   *
   * Connections stay open, except those of TLS clients whose CA is no longer trusted. Back ends
   * that are no longer served are flushed, but not closed.
   */
  reload(source: Backend | readonly Export[], options?: ServeOptions): Promise<void>;
  /**
   * Waits up to `closeTimeoutMs` for the calls in progress, stops the server, and flushes the back
   * ends without closing them. A flush may take `backendTimeoutMs`, but files that are safe in a
   * staging folder get only another `closeTimeoutMs` to be uploaded.
   * @throws Error if a back end cannot be flushed. The message says which files remain staged. The
   * server has stopped all the same.
   */
  close(): Promise<void>;
}
