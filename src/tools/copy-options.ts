import type { WalkEntry } from './walk.js';

/** The totals of a {@link copy}. */
export interface CopyProgress {
  /** The number of objects copied, not counting directories. */
  readonly files: number;
  /** The number of bytes of file contents copied. */
  readonly bytes: number;
}

/** The options of {@link copy}. */
export interface CopyOptions {
  /** The path of the file or directory to copy from the source. Default: `/`. */
  readonly fromPath?: string | undefined;
  /** The path that the copy has in the target. Missing parents are created. Default: `/`. */
  readonly toPath?: string | undefined;
  /** How many objects to copy at once. Default: 16. */
  readonly concurrency?: number | undefined;
  /** Return false to skip an entry and everything below it. Default: copy everything. */
  readonly filter?: ((entry: WalkEntry) => boolean) | undefined;
  /** Called with the totals so far, each time they grow. Default: none. */
  readonly onProgress?: ((progress: CopyProgress) => void) | undefined;
  /**
   * Called for each object that cannot be copied, after which the copy continues. Default: stop at
   * the first error, and reject with it.
   */
  readonly onError?: ((error: unknown, path: string) => void) | undefined;
  /** Aborts the copy, even while a back end hangs. No half-written file is left. Default: none. */
  readonly signal?: AbortSignal | undefined;
}
