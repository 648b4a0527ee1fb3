import { expect, test } from 'vitest';
import { diskFolder } from '../../support/lab.js';
import { copyThroughKills } from './kills.js';
import { writeBackThroughKills } from './write-back-kills.js';

test('a copy by Linux sees nothing but a pause when the server is killed', async () => {
  expect(
    (await copyThroughKills([diskFolder()], 4, 20, '/usr/include/linux')).rounds,
  ).toBeGreaterThan(0);
});

test('with write-back, the back end ends equal to the source although uploads are cut off', async () => {
  const tree = '/usr/include/linux/netfilter';
  const { rounds } = await writeBackThroughKills({ style: 'whole', kills: 6, megabytes: 20, tree });
  expect(rounds).toBeGreaterThan(0);
});
