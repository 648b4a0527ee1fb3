// Write-back for the command line: where a source's files are staged, and who shares that folder.
import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { defaultStateDir } from '../../core/locks/state-file.js';
import { messageOf, OptionError } from '../../support/errors.js';
import type { Logger } from '../../support/logger.js';
import { StagingFolder } from '../../vfs/adapter/staging/folder.js';
import { Ledger } from '../../vfs/adapter/staging/ledger.js';
import { FileSystem } from '../../vfs/file-system.js';
import { ForwardingVolume } from '../../vfs/forwarding-volume.js';
import type { Volume } from '../../vfs/volume.js';
import { openSource, openWhole, type SourceOptions } from '../open-source.js';

const LONGEST_READABLE_PART = 60;

/** The staging folder of a source. Its name is stored data, so it must never change. */
export function stagingDirOf(sourceName: string, stateDir = defaultStateDir()): string {
  const readable = sourceName.replace(/[^a-z\d.]+/gi, '-').slice(0, LONGEST_READABLE_PART);
  const digest = createHash('sha256').update(sourceName).digest('hex').slice(0, 16);
  return join(stateDir, 'staging', `${readable.replace(/-$/, '')}-${digest}`);
}

interface SharedSource {
  readonly fs: FileSystem;
  /** Each way in which an export has written the source, without its `#/path`. */
  readonly wholes: Set<string>;
  users: number;
}

/**
 * The sources that are open with write-back. A staging folder can be open only once, so all the
 * exports of one source share it, also the old and the new exports of a reload.
 */
export class StagedSources {
  readonly #byName = new Map<string, SharedSource>();

  /** Whether the source is open, but was given with another password or other parameters. */
  isOpenOtherwise(sourceName: string, wholes: readonly string[]): boolean {
    const shared = this.#byName.get(sourceName);
    return shared !== undefined && !wholes.some((whole) => shared.wholes.has(whole));
  }

  /** Calls must not overlap. The source closes with the last `FileSystem` that this has given. */
  open(
    source: string,
    options: SourceOptions & { readonly sourceName: string },
    stateDir: string | undefined,
  ): Promise<FileSystem> {
    const { sourceName } = options;
    return openSource(source, options, async (whole) => {
      const stagingDir = stagingDirOf(sourceName, stateDir);
      const shared = this.#byName.get(sourceName) ?? {
        fs: await openWhole(whole, { ...options, stagingDir }),
        wholes: new Set<string>(),
        users: 0,
      };
      this.#byName.set(sourceName, shared);
      shared.wholes.add(whole);
      shared.users++;
      return new FileSystem(
        new SharedVolume(shared.fs.volume, () => this.#release(sourceName, shared)),
      );
    });
  }

  async #release(sourceName: string, shared: SharedSource): Promise<void> {
    shared.users--;
    if (shared.users > 0) return;
    this.#byName.delete(sourceName);
    await shared.fs.close();
  }
}

/** One export's use of a shared source. */
class SharedVolume extends ForwardingVolume {
  #closing: Promise<void> | undefined;

  constructor(
    inner: Volume,
    private readonly release: () => Promise<void>,
  ) {
    super(inner);
  }

  override close(): Promise<void> {
    this.#closing ??= this.release();
    return this.#closing;
  }
}

/**
 * Checks a source that is about to be served without write-back. If an earlier run has left files
 * staged, clients would see their old contents, and a later upload could undo the clients' changes.
 * @throws OptionError if files are staged, unless the export is read-only. That gets a warning.
 */
export function checkNothingStaged(
  sourceName: string,
  { stateDir, readOnly }: { stateDir?: string | undefined; readOnly?: boolean | undefined },
  logger: Logger,
): void {
  const stagingDir = existingStagingDirOf(sourceName, stateDir);
  if (stagingDir === undefined) return;
  let paths: string[];
  try {
    paths = stagedPathsIn(stagingDir, sourceName);
  } catch (error) {
    logger.warn({}, `${sourceName} may lack changes that are staged: ${messageOf(error)}`);
    return;
  }
  if (paths.length === 0) return;
  const which = paths.length === 1 ? paths[0] : `${paths[0]} and ${paths.length - 1} more`;
  const message = `${sourceName} lacks changes that are still staged in ${stagingDir} (${which}); serve it with --write-back to upload them, or delete that folder to discard them`;
  if (!readOnly) throw new OptionError(message);
  logger.warn({}, message);
}

function existingStagingDirOf(sourceName: string, stateDir?: string): string | undefined {
  try {
    const stagingDir = stagingDirOf(sourceName, stateDir);
    return existsSync(stagingDir) ? stagingDir : undefined;
  } catch {
    // A user who has no home has no default state folder either.
    return undefined;
  }
}

function stagedPathsIn(stagingDir: string, sourceName: string): string[] {
  const folder = new StagingFolder(stagingDir, sourceName);
  const ledger = new Ledger(folder);
  const paths = ledger.files.within('/').map(([path]) => path);
  ledger.close();
  folder.close();
  return paths;
}
