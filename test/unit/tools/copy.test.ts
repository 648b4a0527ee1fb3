import * as fc from 'fast-check';
import { applyDiff, copy, diff, equal, hostFs, memoryFs } from 'nfskit';
import { expect, test, vi } from 'vitest';
import { tempFolder } from '../../support/files.js';
import { plant, treeOf, trees } from '../../support/trees.js';

test('applying diff(a, b) to a makes it equal to b', async () => {
  const holds = fc.asyncProperty(trees, trees, async (first, second) => {
    const [a, b] = [await plant(first), await plant(second)];
    expect(await equal(a, b)).toBe(
      JSON.stringify(await treeOf(a)) === JSON.stringify(await treeOf(b)),
    );
    await applyDiff(a, b, await diff(a, b));
    expect([await treeOf(a), await diff(a, b), await equal(a, b)]).toEqual([second, [], true]);
  });
  await fc.assert(holds, { numRuns: 300 });
});

test('a copy keeps modes, times, links and holes, through a host folder and back', async () => {
  const [source, host, back] = [
    await plant({ d: { f: 'data', l: { '->': '../x' }, 'caf\udce9': '' } }),
    hostFs(tempFolder()),
    memoryFs(),
  ];
  await source.link('/d/f', '/twin');
  const sparse = await source.open('/sparse', 'create');
  await sparse.write(Buffer.from('middle'), 5 << 20);
  await sparse.truncate(9 << 20);
  for (const [path, mode] of [
    ['/d/f', 0o440],
    ['/d', 0o550],
  ] as const) {
    await source.chmod(path, mode);
    await source.utimes(path, new Date(1000), new Date(2000));
  }
  const onProgress = vi.fn();
  expect(await copy(source, host, { onProgress })).toEqual({ files: 5, bytes: (9 << 20) + 4 });
  await copy(host, back);
  expect([await diff(source, back, { modes: true }), onProgress.mock.lastCall![0].files]).toEqual([
    [],
    5,
  ]);
  expect([await back.stat('/twin'), await back.stat('/d')]).toMatchObject([
    { links: 2, mtime: { seconds: 2 } },
    { mtime: { seconds: 2 } },
  ]);
  expect((await back.stat('/sparse')).usedBytes).toBeLessThan(10_000);
});

test('it merges: files are replaced, nothing is deleted, and no link in the target is followed', async () => {
  const target = await plant({
    f: 'old',
    kept: 'kept',
    l: { '->': 'kept' },
    d: { '->': 'real' },
    real: {},
    folder: { x: '' },
  });
  const errors: string[] = [];
  const source = await plant({
    f: 'new',
    l: 'file',
    d: { g: '' },
    folder: 'file',
    skipped: { g: '' },
  });
  await copy(source, target, {
    filter: ({ path }) => path !== '/skipped',
    onError: (error: any) => errors.push(error.message),
  });
  expect(await treeOf(target)).toEqual({
    f: 'new',
    kept: 'kept',
    l: 'file',
    d: { '->': 'real' },
    real: {},
    folder: { x: '' },
  });
  expect(errors.sort()).toEqual(['/d: not a folder', '/folder: it is a folder']);
});

test('a copy that fails, or is stopped, leaves no half-written file', async () => {
  const [source, small, roomy] = [
    await plant({ f: 'x'.repeat(20e6) }),
    await plant({ f: 'old' }, memoryFs({ maxBytes: 2e6 })),
    memoryFs(),
  ];
  await expect(copy(source, small)).rejects.toMatchObject({ code: 'ENOSPC' });
  const stop = new AbortController();
  await expect(
    copy(source, roomy, { signal: stop.signal, onProgress: () => stop.abort() }),
  ).rejects.toMatchObject({ name: 'AbortError' });
  expect([await treeOf(small), await treeOf(roomy)]).toEqual([{ f: 'old' }, {}]);
  await expect(copy(source, source, { toPath: '/inside' })).rejects.toThrow('into itself');
});
