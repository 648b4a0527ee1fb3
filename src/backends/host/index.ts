import { lstatSync, realpathSync } from 'node:fs';
import { codeOf, messageOf, OptionError } from '../../support/errors.js';
import { withDefaults } from '../../support/settings.js';
import { FileSystem } from '../../vfs/file-system.js';
import { decodeText } from '../../xdr/index.js';
import type { HostFsOptions } from './options.js';
import { fromNodeStats } from './stats.js';
import { nativePath } from './system-calls.js';
import { HostVolume } from './volume.js';

export type { HostFsOptions };

const MIN_OPEN_FILES = 16;

const REMEDIES: Record<string, string> = {
  ENOENT: 'there is no such folder; make it first, or check the path',
  ENOTDIR: 'it is not a folder; name the folder that holds it',
  EACCES: 'permission denied; run as a user who may read it',
};

/**
 * Opens a folder of this machine as a file system. Changes that other programs make to the folder
 * are visible at once.
 */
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
    const givenPath = platform === 'win32' ? folder.replaceAll('\\', '/') : folder;
    const rootPath = decodeText(realpathSync.native(nativePath(givenPath), 'buffer'));
    const rootStats = fromNodeStats(lstatSync(nativePath(`${rootPath}/.`), { bigint: true }));
    return new FileSystem(new HostVolume({ ...limits, threadPool, platform, rootPath, rootStats }));
  } catch (cause) {
    const code = codeOf(cause);
    const message = `cannot open '${folder}': ${REMEDIES[code ?? ''] ?? messageOf(cause)}`;
    throw Object.assign(new Error(message, { cause }), { code });
  }
}
