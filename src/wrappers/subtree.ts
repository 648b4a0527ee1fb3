import { toFileSystem, type Backend } from '../vfs/adapter/index.js';
import { viewOfVolumes } from '../vfs/adapter/over-volumes.js';
import { ByPath } from '../vfs/by-path.js';
import { FileSystem } from '../vfs/file-system.js';
import { normalizePath } from '../vfs/paths.js';

/**
 * One folder of a back end as a file system of its own. Objects are reached by their path below
 * it, so no handle leads outside. The folder's own path must hold no symbolic link.
 */
export function subtree(backend: Backend, path: string): FileSystem {
  const fs = toFileSystem(backend);
  const [{ volume }, top] = [fs, normalizePath(path)];
  return new FileSystem(
    viewOfVolumes(new ByPath((below) => ({ volume, path: top + below })), [volume], () =>
      fs.close(),
    ),
  );
}
