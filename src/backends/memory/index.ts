import { getHeapStatistics } from 'node:v8';
import { withDefaults } from '../../support/settings.js';
import { FileSystem } from '../../vfs/file-system.js';
import { memoryLimit } from './heap-limit.js';
import { MemoryVolume } from './volume.js';

/** The options of `memoryFs`. */
export interface MemoryFsOptions {
  /**
   * The capacity in bytes. Beyond it, changes fail with ENOSPC. Each name counts as 1 KiB. Default:
   * half of the machine's memory, or the limit of Node's heap if that is less.
   *
   * Changes also fail with ENOSPC when very many files, names or scattered writes are about to fill
   * Node's heap, which all memory file systems share.
   */
  readonly maxBytes?: number | undefined;
}

/** Makes an empty file system in memory. Any user may create files in its root, as in `/tmp`. */
export function memoryFs(options: MemoryFsOptions = {}): FileSystem {
  const defaults = {
    maxBytes: Math.floor(Math.min(memoryLimit() / 2, getHeapStatistics().heap_size_limit)),
  };
  return new FileSystem(new MemoryVolume(withDefaults(defaults, options).maxBytes));
}
