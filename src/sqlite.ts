// `nfskit/sqlite`: a store with snapshots, in SQLite.
export { sqliteFs } from './backends/store/drivers/sqlite.js';
export type { StoreOptions } from './backends/store/options.js';
export type { Snapshot, StoreFs } from './backends/store/store-fs.js';
