import { toFileSystem, type Backend } from '../vfs/adapter/index.js';
import { viewOfVolumes } from '../vfs/adapter/over-volumes.js';
import { VolumesByPath } from '../vfs/by-path.js';
import { FileSystem } from '../vfs/file-system.js';
import { normalizePath } from '../vfs/paths.js';

/**
 * Returns one folder of a back end as a file system of its own. Objects are reached by their path
 * below that folder, so no file handle can lead outside it.
 * @param path The folder's path in the back end. It must not pass through a symbolic link.
 */
export function subtree(backend: Backend, path: string): FileSystem {
  const fs = toFileSystem(backend);
  const { volume } = fs;
  const top = normalizePath(path);
  return new FileSystem(
    viewOfVolumes(new VolumesByPath((below) => ({ volume, path: top + below })), [volume], () =>
      fs.close(),
    ),
  );
}
