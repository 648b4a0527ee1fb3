// `nfskit/postgres`: a store with snapshots, in PostgreSQL.
export { postgresFs } from './backends/store/drivers/postgres.js';
export type { StoreOptions } from './backends/store/options.js';
export type { Snapshot, StoreFs } from './backends/store/store-fs.js';
