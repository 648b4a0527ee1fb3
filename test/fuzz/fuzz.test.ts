import * as fc from 'fast-check';
import { test } from 'vitest';
import { TARGETS } from './targets.js';

test.each([
  ['parser', 200],
  ['decoders', 5000],
])('a short run of the fuzzer on the %s finds only our own errors', async (name, numRuns) => {
  await fc.assert(await TARGETS[name]!(), { numRuns });
});
