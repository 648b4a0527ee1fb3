import { getHeapStatistics } from 'node:v8';
import { withDefaults } from '../../support/settings.js';
import { FileSystem } from '../../vfs/file-system.js';
import { memoryLimit } from './heap-limit.js';
import { MemoryVolume } from './volume.js';

/** For `memoryFs`. */
export interface MemoryFsOptions {
  /**
   * Past this, changes fail with ENOSPC. Each name counts as 1 KiB. Default: half of the machine's
   * memory, or the limit of Node's heap if that is less. Changes also fail with ENOSPC before very
   * many files, names or scattered writes fill the heap, which all memory file systems share.
   */
  readonly maxBytes?: number | undefined;
}

/** An empty file system in memory. Anyone may make files in its root, as in `/tmp`. */
export function memoryFs(options: MemoryFsOptions = {}): FileSystem {
  const defaults = {
    maxBytes: Math.floor(Math.min(memoryLimit() / 2, getHeapStatistics().heap_size_limit)),
  };
  return new FileSystem(new MemoryVolume(withDefaults(defaults, options).maxBytes));
}
