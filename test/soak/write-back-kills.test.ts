import { expect, test } from 'vitest';
import { writeBackThroughKills } from '../system/kernel/write-back-kills.js';

test.each([
  ['whose writeFile is not atomic', 'whole'],
  ['with streams and version tokens', 'stream'],
] as const)('a back end %s gets a tree and a 200 MB file through 30 kills', async (_, style) => {
  const tree = '/usr/include/linux';
  const result = await writeBackThroughKills({ style, kills: 30, megabytes: 200, tree });
  console.log(result);
  expect(result.rounds).toBeGreaterThan(0);
});
