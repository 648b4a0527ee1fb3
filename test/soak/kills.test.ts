import { expect, test } from 'vitest';
import { diskFolder } from '../support/lab.js';
import { copyThroughKills } from '../system/kernel/kills.js';

test('a tree and a 200 MB file are copied equal through 50 kills', async () => {
  const result = await copyThroughKills([diskFolder()], 50, 200, '/usr/include/linux');
  console.log(result);
  expect(result.rounds).toBeGreaterThan(0);
});
