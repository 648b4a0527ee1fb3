import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { compileFiles, writeSpecs } from '../../../support/compile.js';
import { hex } from '../../../support/files.js';
import { findingsOf } from './compare.js';
import { editedPairs, specOf } from './random-specs.js';

const SEED = 4506;
const PAIRS = 160;
const VALUES = 40;

const withProgram = (spec: string, root: string) =>
  `${spec} program P { version V { void F(${root}) = 1; } = 1; } = 1;`;

test('if a pair passes, each version decodes what the other encodes, to the same bytes', async () => {
  const pairs = fc.sample(editedPairs, { seed: SEED, numRuns: PAIRS }).map((pair, index) => {
    const roots = [`old${index}`, `new${index}`] as const;
    const before = specOf(pair.before, roots[0]);
    const after = specOf(pair.after, roots[1]);
    const findings = findingsOf(withProgram(before, roots[0]), withProgram(after, roots[1]));
    if (!pair.isAltered) expect(findings, before + after).toEqual([]);
    // This struct uses each root by value, as the procedure does, so a list node keeps its link.
    const users = `struct both${index} { ${roots[0]} a; ${roots[1]} b; };\n`;
    return { roots, text: before + after + users, passes: findings.length === 0 };
  });
  const passing = pairs.filter(({ passes }) => passes);
  expect(passing.length).toBeGreaterThan(PAIRS / 4);
  expect(PAIRS - passing.length).toBeGreaterThan(PAIRS / 4);

  // One run of the generator for all pairs is much quicker than one for each.
  const spec = passing.map(({ text }) => text).join('');
  const { modules, arbitraries } = await compileFiles(writeSpecs({ 'a.x': spec }));
  for (const { roots, text } of passing) {
    for (const [writer, reader] of [roots, roots.toReversed()]) {
      const codec = modules['a'][reader!];
      for (const value of fc.sample(arbitraries['a'][writer], { seed: SEED, numRuns: VALUES })) {
        const bytes = modules['a'][writer].encode(value);
        const recode = () => hex(codec.encode(codec.decode(bytes)));
        expect(recode, text).not.toThrow();
        expect(recode(), text).toBe(hex(bytes));
      }
    }
  }
});
