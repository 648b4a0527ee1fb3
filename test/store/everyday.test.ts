import { expect, test } from 'vitest';
import { everyday, serveToGuests } from '../support/lab.js';
import { DRIVERS, startS3, usePostgres } from './engines.js';

usePostgres();

test('everyday work passes on SQLite', async () => {
  expect(await everyday((await serveToGuests(DRIVERS.SQLite())).port)).toEqual([
    '20 passed, 0 failed',
  ]);
});

test('everyday work passes on PostgreSQL with S3', async () => {
  await startS3();
  const { port } = await serveToGuests(DRIVERS.PostgreSQL(), '--content', 's3://chunks/everyday');
  expect(await everyday(port)).toEqual(['20 passed, 0 failed']);
});
