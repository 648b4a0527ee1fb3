import type { Export } from '../core/export-rules.js';
import type { HeldLock } from '../core/locks/owners.js';
import type { Backend } from '../vfs/adapter/index.js';
import type { Call } from '../xdr/index.js';
import type { ResolvedHandle } from './handle-resolver.js';
import type { Metrics } from './metrics/metrics.js';
import type { ServeOptions } from './options.js';

/** A running NFS server. */
export interface Server {
  /** The address that it listens on. */
  readonly host: string;
  /** The port of NFS and MOUNT. */
  readonly port: number;
  /** The port whose connections start with TLS, if one was asked for. */
  readonly tlsPort: number | undefined;
  /** The port of `/metrics` and `/healthz`, if one was asked for. */
  readonly metricsPort: number | undefined;
  /** Whether it runs a lock manager. */
  readonly hasLocks: boolean;
  /** Gives the server's figures, counted since it started. */
  metrics(): Metrics;
  /** Gives every lock that a client holds or waits for. */
  listLocks(): HeldLock[];
  /** Frees all the locks of the client at an address, and tells how many there were. */
  freeLocks(address: string): number;
  /**
   * For the handlers of a program in `services`: finds the object of an NFS file handle. It applies
   * every rule of the handle's export: the address list, the source-port rule, the rule on UDP,
   * `tlsRequired`, `authorize` and squashing. It does not check the object's own permissions.
   * @param call The handler's last parameter.
   * @throws FsError EACCES if a rule refuses the caller, ESTALE if the handle is malformed or its
   * object is gone, or the back end's error. The metrics count each under the procedure's name.
   */
  resolveHandle(call: Call, handle: Uint8Array): Promise<ResolvedHandle>;
  /**
   * Replaces the exports. Options that are given replace the current ones in full; with none, the
   * current ones stay. If anything is wrong, it throws and changes nothing. Only the connections of
   * TLS clients whose CA is gone are closed. Back ends that are no longer served are flushed, and
   * left open.
   */
  reload(source: Backend | readonly Export[], options?: ServeOptions): Promise<void>;
  /** Answers the calls in progress, stops, and flushes the back ends, which stay usable. */
  close(): Promise<void>;
}
