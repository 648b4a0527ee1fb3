/** For `generate` and `watch`. */
export interface GenerateOptions {
  /** The folder that gets `a.ts` for `a.x`. It is made if need be. */
  readonly out: string;
  /** Macros, which also serve as constants: `-D`. Default: none but `RPC_HDR`. */
  readonly defines?: Readonly<Record<string, string | number | bigint>> | undefined;
  /** Where `#include` looks after the file's own folder: `-I`. Default: nowhere. */
  readonly includeDirs?: readonly string[] | undefined;
  /** Also write `a.arbitraries.ts`, for fast-check. Default: false. */
  readonly arbitraries?: boolean | undefined;
  /** Write nothing, and only tell what would change. Default: false. */
  readonly check?: boolean | undefined;
}

/** What one run of the generator came to. */
export interface GenerateResult {
  /** The path of every output file. */
  readonly files: readonly string[];
  /** Those of them that were missing or out of date. */
  readonly changed: readonly string[];
}
