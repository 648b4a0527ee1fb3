import type { HostStats } from './stats.js';

/** The options of `hostFs`. */
export interface HostFsOptions {
  /**
   * Makes system calls on Node's thread pool, so that a slow or hanging disk does not block the
   * event loop. Otherwise only syncs, large listings and reads that follow a slow read use the
   * pool. Default: false.
   */
  readonly threadPool?: boolean | undefined;
  /**
   * The maximum number of file descriptors to keep open. It must be at least 16. All host folders
   * together also stay within 60% of the process's own limit. Default: 16,384.
   */
  readonly maxOpenFiles?: number | undefined;
  /**
   * The maximum number of files whose paths are cached. When a client uses the handle of any other
   * file, the server searches the folder for that file. Default: 200,000.
   */
  readonly maxIndexedFiles?: number | undefined;
  /** @internal Lets a test apply the rules of another operating system. */
  readonly platform?: string | undefined;
}

/** The options of a host volume, after validation and with the defaults filled in. */
export type HostSettings = {
  readonly [Name in keyof HostFsOptions]-?: NonNullable<HostFsOptions[Name]>;
} & {
  /** The real path of the folder, which contains no symbolic link. */
  readonly rootPath: string;
  readonly rootStats: HostStats;
};
