import * as fc from 'fast-check';
import { count, exists, size, walk, type WalkOptions } from 'nfskit';
import { expect, test } from 'vitest';
import { plant, trees, type Tree } from '../../support/trees.js';

async function paths(...args: Parameters<typeof walk>) {
  const found: string[] = [];
  for await (const { path } of walk(...args)) found.push(path);
  return found;
}

function naive(node: Tree | string, path: string, options: WalkOptions): string[] {
  const names = typeof node === 'string' || '->' in node ? [] : Object.keys(node).sort();
  const below = names
    .filter((name) => !(options.prune && name === 'b'))
    .flatMap((name) => naive((node as Tree)[name]!, `${path}/${name}`, options));
  const self = options.filesOnly && typeof node !== 'string' ? [] : [path];
  return options.order === 'post' ? [...below, ...self] : [...self, ...below];
}

test('each order matches a naive walk, however many directories are read at once', async () => {
  const settings = fc.record({
    order: fc.constantFrom('pre', 'post', 'breadth'),
    filesOnly: fc.boolean(),
    concurrency: fc.integer({ min: 1, max: 4 }),
    prune: fc.constantFrom(undefined, ({ path }: { path: string }) => path.endsWith('/b')),
  });
  const matches = fc.asyncProperty(trees, settings, async (tree, options) => {
    const [fs, expected] = [await plant(tree), naive(tree, '', options)];
    if (options.order === 'breadth')
      expected.sort((a, b) => a.split('/').length - b.split('/').length);
    expect(await paths(fs, '/', options)).toEqual(expected.map((path) => path || '/'));
    expect((await paths(fs, '/', { ...options, sorted: false })).sort()).toEqual(
      expected.map((path) => path || '/').sort(),
    );
  });
  await fc.assert(matches, { numRuns: 300 });
});

test('links that are followed never lead round in a circle', async () => {
  const fs = await plant({
    a: { toB: { '->': '../b' } },
    b: { toA: { '->': '/a' }, self: { '->': 'self' } },
  });
  expect(await paths(fs, '/a', { followLinks: true })).toEqual([
    '/a',
    '/a/toB',
    '/a/toB/self',
    '/a/toB/toA',
  ]);
});

test('exists, count and size', async () => {
  const fs = await plant({ d: { f: '123', l: { '->': 'nowhere' } }, g: '12' });
  await fs.link('/d/f', '/twin');
  expect(await Promise.all(['/d/l', '/none', '/g/below'].map((path) => exists(fs, path)))).toEqual([
    true,
    false,
    false,
  ]);
  expect([await count(fs), await count(fs, '/d'), await size(fs), await size(fs, '/g')]).toEqual([
    5, 2, 5, 2,
  ]);
});
