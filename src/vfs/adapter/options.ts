import { MIB } from '../../support/bytes.js';

/** The options of {@link pathFs}. */
export interface PathFsOptions {
  /** The maximum number of files to keep open. Default: 64. */
  readonly maxOpenFiles?: number | undefined;
  /**
   * How long a file must be unused before it is closed, and before its changes are uploaded, in
   * milliseconds. Default: 2,000.
   */
  readonly idleMs?: number | undefined;
  /**
   * The most calls to the back end that may run at once. A call that takes over 30 seconds no longer
   * counts, so that hung calls cannot block all others. Default: no limit.
   */
  readonly maxBackendCalls?: number | undefined;
  /**
   * Turns write-back on. A file's changes are then safe as soon as they are synced in this folder,
   * and are uploaded when the file is idle. The folder is created if it does not exist. Only one
   * `pathFs` may use it at a time, and always for the same back end. Default: none.
   */
  readonly stagingDir?: string | undefined;
  /**
   * A name for the back end, such as its URL without a password. `stagingDir` records it, and is
   * refused to a back end with another name. Default: the empty string.
   */
  readonly sourceName?: string | undefined;
  /**
   * The most memory that files' contents take, in bytes. One file that `readFile` or `writeFile`
   * holds whole may come on top. Default: 128 MiB.
   */
  readonly maxStagedMemoryBytes?: number | undefined;
  /**
   * The most bytes of files to stage, in memory and on disk together. At the limit, writers wait
   * for uploads, or fail with ENOSPC. Default: 16 GiB.
   */
  readonly maxStagedBytes?: number | undefined;
  /**
   * How long `close` waits for uploads, in milliseconds. It then fails with an error that says what
   * remains. Default: 10,000 with `stagingDir`, and otherwise 120,000.
   */
  readonly closeTimeoutMs?: number | undefined;
  /**
   * Whether to emulate what the back end lacks: renaming a file by copying it, and keeping modes
   * and times, and with `stagingDir` also owners. With false, those fail as "not supported".
   * Default: true.
   */
  readonly emulate?: boolean | undefined;
}

export interface PathFsLimits {
  readonly maxOpenFiles: number;
  readonly idleMs: number;
  readonly maxBackendCalls: number;
  readonly maxStagedMemoryBytes: number;
  readonly maxStagedBytes: number;
  readonly closeTimeoutMs: number;
}

export function defaultLimits(isWriteBack: boolean): PathFsLimits {
  return {
    maxOpenFiles: 64,
    idleMs: 2000,
    maxBackendCalls: Infinity,
    maxStagedMemoryBytes: 128 * MIB,
    maxStagedBytes: 16 * 1024 * MIB,
    // With write-back nothing is lost by giving up, since the next start finishes the uploads.
    closeTimeoutMs: isWriteBack ? 10_000 : 120_000,
  };
}
