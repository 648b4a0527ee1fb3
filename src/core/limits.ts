/** The limits on files, back ends, mounts and locks. */
export interface FileServiceLimits {
  /**
   * The largest file size, in bytes. A write or truncation past it fails with EFBIG. Default: 2^53
   * - 1.
   */
  readonly maxFileBytes: number;
  /**
   * How long the server waits for a back end or for `authorize` to answer, in milliseconds.
   * Default: 120,000.
   */
  readonly backendTimeoutMs: number;
  /**
   * How many mount requests one address may make each second. Further requests are delayed.
   * Default: no limit.
   */
  readonly maxMountsPerSecondPerAddress: number;
  /**
   * How many READDIR and READDIRPLUS calls one address may make each second. Further calls are
   * delayed. Default: no limit.
   */
  readonly maxListingsPerSecondPerAddress: number;
  /** How many locks one address may hold. Further locks are refused. Default: 200,000. */
  readonly maxLocksPerClient: number;
  /**
   * How many blocked lock requests one address may have. Further requests are refused. Default:
   * 1,024.
   */
  readonly maxWaitersPerClient: number;
  /**
   * The grace period after a restart, in milliseconds. During it, clients may reclaim the locks
   * that they held, and no new locks are granted. Default: 45,000.
   */
  readonly lockGraceMs: number;
}

export const DEFAULT_FILE_SERVICE_LIMITS: FileServiceLimits = {
  maxFileBytes: Number.MAX_SAFE_INTEGER,
  backendTimeoutMs: 120_000,
  maxMountsPerSecondPerAddress: Infinity,
  maxListingsPerSecondPerAddress: Infinity,
  maxLocksPerClient: 200_000,
  maxWaitersPerClient: 1024,
  lockGraceMs: 45_000,
};
