import { expect, test } from 'vitest';
import { runHostileWorld, simulate } from '../simulate.js';

const SEEDS = 140;
const chosenSeed = Number(process.env['SEED']);

test.runIf(chosenSeed)('the chosen seed passes', async () => {
  expect(await simulate(chosenSeed, 1, runHostileWorld)).toHaveProperty('acknowledged changes');
});

test.skipIf(chosenSeed)(
  "on a hostile back end, nothing acknowledged is lost, and no read has another file's bytes",
  async () => {
    const events = await simulate(1, SEEDS, runHostileWorld);
    for (const event of [
      'acknowledged changes',
      'failed changes',
      'refusals',
      'hangs',
      'kills',
      'power cuts',
      'kills during an upload',
      'writes in two steps',
      'writes sent again',
      'changes behind our back',
      'conflicts',
      'reads by another user',
    ])
      expect(events[event], event).toBeGreaterThan(3);
  },
  600_000,
);
