// `nfskit`: the server, its back ends, and tools that work on any of them.
export { hostFs, type HostFsOptions } from './backends/host/index.js';
export { memoryFs, type MemoryFsOptions } from './backends/memory/index.js';
export { connect, type ConnectOptions } from './backends/nfs/index.js';
export { nodeFs, type NodeFsOptions } from './backends/node-fs.js';
export type { MountRequest } from './core/admission/authorize.js';
export type { Export, ExportRules, Squash } from './core/export-rules.js';
export type { HeldLock } from './core/locks/owners.js';
export { mount, type Mount } from './os-mount/mount.js';
export type { ResolvedHandle } from './server/handle-resolver.js';
export type { Metrics } from './server/metrics/metrics.js';
export type { Limits, ServeOptions } from './server/options.js';
export { serve } from './server/serve.js';
export type { Server } from './server/server.js';
export type { Logger } from './support/logger.js';
export { copy, type CopyOptions, type CopyProgress } from './tools/copy.js';
export { applyDiff, diff, equal, type Difference, type DiffOptions } from './tools/diff.js';
export { DriveMap } from './tools/drive-map.js';
export { count, exists, size } from './tools/measure.js';
export { walk, type WalkEntry, type WalkOptions } from './tools/walk.js';
export { pathFs, type Backend, type PathFsOptions } from './vfs/adapter/index.js';
export { FsError, type FsErrorCode } from './vfs/error.js';
export { FileSystem } from './vfs/file-system.js';
export type { OpenFile } from './vfs/open-file.js';
export type {
  OpenMode,
  PathBackend,
  PathFile,
  PathPage,
  PathStat,
  PathUpload,
} from './vfs/path-backend.js';
export { FIRST_COOKIE } from './vfs/volume.js';
export type * from './vfs/volume.js';
export { cached, type CacheOptions } from './wrappers/cache/index.js';
export { caseInsensitive, unicodeNormalizing } from './wrappers/loose-names.js';
export { macFilesAside } from './wrappers/mac-files.js';
export { mountTable } from './wrappers/mount-table.js';
export { overlayFs, type OverlayFs } from './wrappers/overlay/index.js';
export { readOnly } from './wrappers/read-only.js';
export { subtree } from './wrappers/subtree.js';
