import { expect, test } from 'vitest';
import { runHostileWorld, simulate } from '../unit/simulation/simulate.js';

const FIRST_SEED = Number(process.env['SEED'] ?? 1000);
const BATCH = 1000;

test.each(Array.from({ length: 10 }, (_, index) => FIRST_SEED + index * BATCH))(
  'the simulation passes a thousand seeds from %i on',
  async (firstSeed) => {
    expect((await simulate(firstSeed, BATCH))['races']).toBe(10 * BATCH);
  },
);

test.each(Array.from({ length: 10 }, (_, index) => FIRST_SEED + index * BATCH))(
  'the hostile store passes a thousand seeds from %i on',
  async (firstSeed) => {
    expect((await simulate(firstSeed, BATCH, runHostileWorld))['kills']).toBeGreaterThan(BATCH);
  },
);
