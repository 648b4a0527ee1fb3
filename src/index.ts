// `nfskit`: the server and its back ends.
export { cached, type CacheOptions } from './backends/cache/index.js';
export { hostFs, type HostFsOptions } from './backends/host/index.js';
export { memoryFs, type MemoryFsOptions } from './backends/memory/index.js';
export type {
  Export,
  ExportRules,
  Limits,
  Logger,
  MountRequest,
  ServeOptions,
  Squash,
} from './nfs/options.js';
export { serve, type Server } from './nfs/serve.js';
export { pathFs, type Backend, type PathFsOptions } from './vfs/adapter/index.js';
export { FsError, type FsErrorCode } from './vfs/error.js';
export { FileSystem } from './vfs/file-system.js';
export type { OpenFile } from './vfs/open-file.js';
export type { OpenMode, PathBackend, PathFile, PathStat } from './vfs/path-backend.js';
export type * from './vfs/volume.js';
