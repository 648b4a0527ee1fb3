import { expect, test } from 'vitest';
import { diskFolder } from '../../support/lab.js';
import { copyThroughKills } from './kills.js';

test('a copy by Linux sees nothing but a pause when the server is killed', async () => {
  expect(
    (await copyThroughKills([diskFolder()], 4, 20, '/usr/include/linux')).rounds,
  ).toBeGreaterThan(0);
});
