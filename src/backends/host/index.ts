import { lstatSync, realpathSync } from 'node:fs';
import { codeOf, messageOf, OptionError } from '../../support/errors.js';
import { withDefaults } from '../../support/settings.js';
import { FileSystem } from '../../vfs/file-system.js';
import { decodeText } from '../../xdr/index.js';
import { fromNodeStats } from './stats.js';
import { native } from './system-calls.js';
import { HostVolume } from './volume.js';

/** For `hostFs`. */
export interface HostFsOptions {
  /**
   * Make every system call on Node's thread pool, for a disk that is slow or may hang. By default
   * only syncs, large listings and reads that have proved slow go there. Default: false.
   */
  readonly threadPool?: boolean | undefined;
  /**
   * The most descriptors to hold open: at least 16. All folders together also keep within 60% of
   * the process's own limit. Default: 16,384.
   */
  readonly maxOpenFiles?: number | undefined;
  /** How many files' places to remember. Others are found again by a walk. Default: 200,000. */
  readonly maxIndexedFiles?: number | undefined;
  /** @internal The system whose rules apply, so that tests can try those of the others. */
  readonly platform?: string | undefined;
}

const MIN_OPEN_FILES = 16;

const REMEDIES: Record<string, string> = {
  ENOENT: 'there is no such folder; make it first, or check the path',
  ENOTDIR: 'it is not a folder; name the folder that holds it',
  EACCES: 'permission denied; run as a user who may read it',
};

/** A folder of this machine. Changes made to it by other programs are seen at once. */
export function hostFs(folder: string, options: HostFsOptions = {}): FileSystem {
  const { threadPool = false, platform = process.platform } = options;
  const limits = withDefaults(
    {
      maxOpenFiles: 16_384,
      maxIndexedFiles: 200_000,
    },
    options,
  );
  if (limits.maxOpenFiles < MIN_OPEN_FILES)
    throw new OptionError(`maxOpenFiles must be at least ${MIN_OPEN_FILES}`);
  try {
    if (folder === '') throw Object.assign(new Error(), { code: 'ENOENT' });
    const rootPath = decodeText(
      realpathSync.native(
        native(platform === 'win32' ? folder.replaceAll('\\', '/') : folder),
        'buffer',
      ),
    );
    const rootStats = fromNodeStats(lstatSync(native(`${rootPath}/.`), { bigint: true }));
    return new FileSystem(new HostVolume({ ...limits, threadPool, platform, rootPath, rootStats }));
  } catch (cause) {
    const code = codeOf(cause);
    const message = `cannot open '${folder}': ${REMEDIES[code ?? ''] ?? messageOf(cause)}`;
    throw Object.assign(new Error(message, { cause }), { code });
  }
}
