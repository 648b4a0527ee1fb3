/** The options of `generate` and `watch`. */
export interface GenerateOptions {
  /** The output folder, where `a.x` becomes `a.ts`. It is created if it does not exist. */
  readonly out: string;
  /**
   * Preprocessor macros, like the flag `-D`. A .x file may also use them as constants.
   * Default: only `RPC_HDR`, which is predefined as 1.
   */
  readonly defines?: Readonly<Record<string, string | number | bigint>> | undefined;
  /**
   * The folders that `#include` searches after the including file's own folder, like the flag `-I`.
   * Default: none.
   */
  readonly includeDirs?: readonly string[] | undefined;
  /**
   * For each `a.x`, also write `a.arbitraries.ts`, which makes random values of each type for
   * fast-check. Default: false.
   */
  readonly arbitraries?: boolean | undefined;
  /**
   * For each `a.x`, also write `a.json-form.ts`, which converts each type to and from JSON.
   * Default: false.
   */
  readonly json?: boolean | undefined;
  /** Write nothing, and only report in `changed` which files would change. Default: false. */
  readonly check?: boolean | undefined;
}

/** The result of one run of the generator. */
export interface GenerateResult {
  /** The path of every output file. */
  readonly files: readonly string[];
  /** The paths of the output files that were missing or out of date. */
  readonly changed: readonly string[];
}
