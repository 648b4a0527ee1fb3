/** The limits on files, back ends, mounts and locks. */
export interface FileServiceLimits {
  /** A write or truncation past this size fails with EFBIG. Default: 2^53 - 1. */
  readonly maxFileBytes: number;
  /** How long the server waits for a promise from a back end or from `authorize`. Default: 120,000. */
  readonly backendTimeoutMs: number;
  /** MNT calls from one address wait when they exceed this rate. Default: no limit. */
  readonly maxMountsPerSecondPerAddress: number;
  /** Requests for pages of listings wait when they exceed this rate. Default: no limit. */
  readonly maxListingsPerSecondPerAddress: number;
  /** How many locks one address may hold. Further locks are refused. Default: 200,000. */
  readonly maxLocksPerClient: number;
  /** How many lock requests from one address may be waiting. Default: 1,024. */
  readonly maxWaitersPerClient: number;
  /** For this long after a restart, only clients that held locks before may lock. Default: 45,000. */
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
