import { expect, test } from 'vitest';
import { runRpcWorld, simulate } from './simulate.js';

const SEEDS = 270;
const RPC_SEEDS = 24;
const TIMEOUT_MS = 600_000;
const chosenSeed = Number(process.env['SEED']);

test.runIf(chosenSeed)('the chosen seed passes', async () => {
  expect(await simulate(chosenSeed, 1)).toHaveProperty('races');
});

test.skipIf(chosenSeed)(
  'over bad links, every byte that is read or stored is right, and a name has one creator',
  async () => {
    const events = await simulate(1, SEEDS);
    for (const event of [
      'reads',
      'stable replies',
      'races',
      'partial writes',
      'stalls',
      'resets',
      'fragmented calls',
      'lost datagrams',
      'repeated datagrams',
      'TLS handshakes',
      'calls given up',
      'back-end time-outs',
    ])
      expect(events[event], event).toBeGreaterThan(30);
  },
  TIMEOUT_MS,
);

test('over bad links, a call is sent once if asked, and only a call at fault is given up', async () => {
  const events = await simulate(chosenSeed || 1, chosenSeed ? 1 : RPC_SEEDS, runRpcWorld);
  expect(events['oversized calls given up']).toBeGreaterThan(0);
  if (!chosenSeed) expect(events['single calls lost']).toBeGreaterThan(5);
});

test.skipIf(chosenSeed)(
  'a seed gives the same run each time',
  async () => {
    expect(await simulate(1, 18)).toEqual(await simulate(1, 18));
  },
  TIMEOUT_MS,
);
