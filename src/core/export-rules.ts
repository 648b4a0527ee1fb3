import type { Backend } from '../vfs/adapter/index.js';

/**
 * Which callers are treated as the anonymous user. `remote-root` is root on any other machine,
 * `root` is root anywhere, and `all` is everyone. Where root is squashed, so is group 0.
 */
export type Squash = 'remote-root' | 'root' | 'all' | 'none';

/** The rules of an export. Given as options of `serve`, they are the defaults for every export. */
export interface ExportRules {
  /** Refuse every change. Default: false. */
  readonly readOnly?: boolean | undefined;
  /** The addresses and CIDR ranges, IPv4 or IPv6, that are let in. Loopback always is. Default: none. */
  readonly allow?: readonly string[] | undefined;
  /** Which callers are treated as the anonymous user. Default: `remote-root`. */
  readonly squash?: Squash | undefined;
  /** The ids given to squashed and AUTH_NONE callers. Default: 65534 for both, which is `nobody`. */
  readonly anonymous?: { readonly uid: number; readonly gid: number } | undefined;
  /** Sync each change of names or attributes to the disk before replying. Default: false. */
  readonly sync?: boolean | undefined;
  /** Refuse NFS calls that are not under TLS. Default: false. */
  readonly tlsRequired?: boolean | undefined;
}

/** A back end, the name that it is served under, and any rules of its own. */
export interface Export extends ExportRules {
  /** The path that clients mount, such as `/photos`. */
  readonly name: string;
  /** The files to serve. */
  readonly fs: Backend;
}
