import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { PathMap } from '../../../../src/vfs/adapter/staging/path-map.js';
import { RangeSet } from '../../../../src/vfs/adapter/staging/range-set.js';

test('a RangeSet agrees with a set of offsets', () => {
  const range = fc.tuple(fc.nat(40), fc.nat(40));
  const agrees = fc.property(fc.array(range), range, (added, [start, end]) => {
    const has = (offset: number) => added.some(([from, to]) => from <= offset && offset < to);
    const runsOf = (from: number, to: number, wanted: boolean) => {
      const runs: [number, number][] = [];
      for (let offset = from; offset < to; offset++) {
        if (has(offset) !== wanted) continue;
        if (runs.at(-1)?.[1] === offset) runs.at(-1)![1]++;
        else runs.push([offset, offset + 1]);
      }
      return runs;
    };
    const set = new RangeSet(added);
    expect(set.ranges).toEqual(runsOf(0, 40, true));
    expect(set.total).toBe([...Array(40).keys()].filter(has).length);
    expect(set.within(start, end)).toEqual(runsOf(start, end, true));
    expect(set.gapsIn(start, end)).toEqual(runsOf(start, end, false));
  });
  fc.assert(agrees, { numRuns: 500 });
});

test('a PathMap agrees with a Map', () => {
  const path = fc
    .array(fc.constantFrom('a', 'ab', 'b'), { minLength: 1, maxLength: 3 })
    .map((names) => `/${names.join('/')}`);
  const step = fc.tuple(
    fc.constantFrom('set', 'set', 'delete', 'deleteWithin', 'move'),
    path,
    path,
  );
  const agrees = fc.property(fc.array(step, { maxLength: 30, size: 'max' }), (steps) => {
    const map = new PathMap<object>();
    const model = new Map<string, object>();
    const within = (top: string) => [...model].filter(([key]) => `${key}/`.startsWith(`${top}/`));
    for (const [index, [action, at, other]] of steps.entries()) {
      if (action === 'set') {
        map.set(at, { index });
        model.set(at, { index });
      } else if (action === 'delete') {
        map.delete(at);
        model.delete(at);
      } else if (action === 'deleteWithin') {
        map.deleteWithin(at);
        for (const [key] of within(at)) model.delete(key);
      } else {
        map.move(at, other);
        const moved = within(at);
        for (const [key] of [...moved, ...within(other)]) model.delete(key);
        for (const [key, value] of moved) model.set(other + key.slice(at.length), value);
      }
      expect(new Map(map.within('/'))).toEqual(model);
      expect(map.size).toBe(model.size);
      expect(map.get(other)).toEqual(model.get(other));
      expect(map.hasWithin(at)).toBe(within(at).length > 0);
      const names = within(at).flatMap(([key]) => key.slice(at.length).split('/')[1] ?? []);
      expect(new Set(map.namesIn(at))).toEqual(new Set(names));
    }
  });
  fc.assert(agrees, { numRuns: 150 });
});
