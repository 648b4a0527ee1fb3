import { test } from 'vitest';
import { DRIVERS, startS3, usePostgres } from '../system/store/engines.js';
import { killUnderLoad } from '../system/store/kills.js';

usePostgres();

test('SQLite loses nothing in 100 kills', async () => {
  console.log({ files: await killUnderLoad(DRIVERS.SQLite(), [], 100) });
});

test('PostgreSQL with S3 loses nothing in 100 kills', async () => {
  await startS3();
  console.log({
    files: await killUnderLoad(DRIVERS.PostgreSQL(), ['--content', 's3://chunks/kills'], 100),
  });
});
