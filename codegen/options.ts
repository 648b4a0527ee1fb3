import type { Diagnostic } from './diagnostics.js';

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
  /**
   * Also write the XDR runtime, into the folder `nfskit-xdr` in `out`. The output then imports
   * nothing from nfskit. Default: false.
   */
  readonly standalone?: boolean | undefined;
  /**
   * Write `a.js` and `a.d.ts` in place of `a.ts`. They are ES modules if the `package.json` nearest
   * to `out` has `"type": "module"`, and CommonJS otherwise. Default: false.
   */
  readonly js?: boolean | undefined;
  /**
   * How output files import each other: as `./a.js`, `./a.ts` or `./a`. `'ts'` cannot be used with
   * `js`. Default: `'js'`.
   */
  readonly importExtension?: 'js' | 'ts' | 'none' | undefined;
  /**
   * Delete the files that an earlier run wrote into `out` and that this run does not write.
   * Without this option, each of them gets a warning. Default: false.
   */
  readonly prune?: boolean | undefined;
  /** Called for each problem that does not stop the run. Default: warnings are dropped. */
  readonly onWarning?: ((warning: Diagnostic) => void) | undefined;
  /** Write nothing, and only report in `changed` which files would change. Default: false. */
  readonly check?: boolean | undefined;
}

/** The result of one run of the generator. */
export interface GenerateResult {
  /** The path of every output file. */
  readonly files: readonly string[];
  /**
   * The paths of the output files that were missing or out of date. With `prune`, it also has the
   * paths of the leftover files.
   */
  readonly changed: readonly string[];
}

/** @throws RangeError if no run could succeed with these options. */
export function checkOptions({ js, importExtension = 'js' }: GenerateOptions): void {
  if (!['js', 'ts', 'none'].includes(importExtension)) {
    throw new RangeError(`importExtension must be 'js', 'ts' or 'none', not '${importExtension}'`);
  }
  if (js && importExtension === 'ts') {
    throw new RangeError("importExtension cannot be 'ts' with js, which writes no .ts modules");
  }
}
