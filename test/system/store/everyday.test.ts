import { expect, test } from 'vitest';
import { everyday, serveToGuests } from '../../support/lab.js';
import { DRIVERS } from './engines.js';

test('everyday work passes on SQLite', async () => {
  expect(await everyday((await serveToGuests(DRIVERS.SQLite())).port)).toEqual([
    '20 passed, 0 failed',
  ]);
});
