// main.ts SECONDS [TARGET...]: runs each fuzz target for so long. SEED picks the first seed.
import * as fc from 'fast-check';
import { TARGETS } from './targets.js';

const [seconds = '600', ...names] = process.argv.slice(2);

for (const name of names.length > 0 ? names : Object.keys(TARGETS)) {
  const property = await TARGETS[name]!();
  const end = Date.now() + 1000 * Number(seconds);
  let runs = 0;
  for (let seed = Number(process.env['SEED'] ?? 1); Date.now() < end; seed++, runs += 500) {
    await fc.assert(property, { seed, numRuns: 500 });
  }
  console.log(`${name}: ${runs} inputs in ${seconds} s, nothing found`);
}
