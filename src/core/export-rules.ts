import type { Backend } from '../vfs/adapter/index.js';

/**
 * Which callers are treated as the anonymous user. `remote-root` is root on any other machine,
 * `root` is root anywhere, and `all` is everyone. Where root is squashed, so is group 0.
 */
export type Squash = 'remote-root' | 'root' | 'all' | 'none';

/** The rules of an export. Given as options of `serve`, they are the defaults for every export. */
export interface ExportRules {
  /** Refuse every change with EROFS. Default: false. */
  readonly readOnly?: boolean | undefined;
  /**
   * The IPv4 or IPv6 addresses and CIDR ranges that clients may connect from, such as
   * `192.0.2.0/24`. Loopback is always allowed. Default: loopback only.
   */
  readonly allow?: readonly string[] | undefined;
  /** Which callers are treated as the anonymous user. Default: `remote-root`. */
  readonly squash?: Squash | undefined;
  /**
   * The uid and gid of the anonymous user, which squashed and AUTH_NONE callers get. Default: 65534
   * for both, which is `nobody`.
   */
  readonly anonymous?: { readonly uid: number; readonly gid: number } | undefined;
  /** Flush each change of names or attributes to disk before replying. Default: false. */
  readonly sync?: boolean | undefined;
  /**
   * Refuse NFS calls that do not use TLS. Mount and lock calls are exempt, because kernels send
   * them without TLS. Default: false.
   */
  readonly tlsRequired?: boolean | undefined;
}

/**
 * An export: a back end, the name that clients mount it by, and any rules that override the
 * server's.
 */
export interface Export extends ExportRules {
  /** The path that clients mount, such as `/photos`. */
  readonly name: string;
  /** The files to serve. */
  readonly fs: Backend;
}
