// Real engines for the store: Debian's PostgreSQL for a whole test file, and an S3 server.
import { chmodSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { StoreOptions } from 'nfskit/sqlite';
import { postgresFs } from 'nfskit/postgres';
import { sqliteFs } from 'nfskit/sqlite';
import { afterAll, beforeAll } from 'vitest';
import { tempFolder } from '../../support/files.js';
import '../../support/lab.js';
import { startPostgres } from '../../support/postgres.js';
import { start } from '../../support/processes.js';

Object.assign(process.env, {
  AWS_ACCESS_KEY_ID: 'S3RVER',
  AWS_SECRET_ACCESS_KEY: 'S3RVER',
  AWS_ENDPOINT_URL: 'http://127.0.0.1:4569',
});

export let postgres: ReturnType<typeof startPostgres>;

export function usePostgres() {
  const folder = mkdtempSync('/var/tmp/nfskit-postgres-');
  chmodSync(folder, 0o777);
  beforeAll(() => void (postgres = startPostgres(folder)));
  afterAll(() => (postgres.stop(), rmSync(folder, { recursive: true })));
}

/** It has one bucket, `chunks`, and lasts until the test ends. */
export async function startS3(folder = tempFolder()) {
  const server = start(process.execPath, [join(import.meta.dirname, 's3-server.mjs'), folder]);
  await server.waitFor(/listening/);
  return server;
}

export const DRIVERS = {
  SQLite: () => `sqlite:${tempFolder()}/store`,
  PostgreSQL: () => postgres.newDatabase(),
};

export const open = (source: string, options?: StoreOptions) =>
  source.startsWith('sqlite:') ? sqliteFs(source.slice(7), options) : postgresFs(source, options);

export const chunksIn = (folder: string) =>
  readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name));
