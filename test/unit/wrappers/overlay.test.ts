import * as fc from 'fast-check';
import { equal, memoryFs, overlayFs, type FileSystem } from 'nfskit';
import { expect, test } from 'vitest';
import { servingUser } from '../../../src/vfs/serving-user.js';
import { Layers } from '../../../src/wrappers/overlay/layers.js';
import { statusOf } from '../../support/nfs-client.js';
import { served } from '../../support/servers.js';
import { plant, treeOf, trees } from '../../support/trees.js';

const path = fc
  .array(fc.constantFrom('a', 'b', 'c'), { minLength: 1, maxLength: 3 })
  .map((names) => `/${names.join('/')}`);
const changes = fc.array(fc.tuple(fc.nat(7), path, path), { maxLength: 40, size: 'max' });

const change = (fs: FileSystem, [kind, from, to]: [number, string, string]) =>
  statusOf(
    [
      () => fs.writeFile(from, to),
      () => fs.mkdir(from),
      () => fs.remove(from),
      () => fs.remove(from, { recursive: true }),
      () => fs.chmod(from, 0o700),
    ][kind]?.() ?? fs.rename(from, to),
  );

test('it acts as a copy would, leaves the lower layer alone, and once applied that equals its view', async () => {
  const holds = fc.asyncProperty(trees, changes, async (tree, steps) => {
    const lower = await plant(tree);
    const copy = await plant(tree);
    const overlay = overlayFs(lower);
    for (const step of steps) expect(await change(overlay, step)).toBe(await change(copy, step));
    const view = await treeOf(copy);
    expect([await treeOf(overlay), await treeOf(lower)]).toEqual([view, tree]);
    await overlay.apply();
    expect([await treeOf(overlay), await treeOf(lower), await overlay.changes()]).toEqual([
      view,
      view,
      [],
    ]);
    expect(await equal(lower, copy, { modes: true })).toBe(true);
  });
  await fc.assert(holds, { numRuns: 300 });
});

test('it lists its changes', async () => {
  const overlay = overlayFs(
    await plant({ kept: { f: '' }, moved: { f: '' }, edited: 'a', locked: '' }),
  );
  await Promise.all([
    overlay.rename('/moved', '/kept/here'),
    overlay.writeFile('/edited', 'b'),
    overlay.chmod('/locked', 0o400),
  ]);
  expect((await overlay.changes()).map(({ change, path }) => `${change} ${path}`)).toEqual([
    'content /edited',
    'added /kept/here',
    'mode /locked',
    'removed /moved',
  ]);
});

test('a handle outlasts a copy-up and a rename, and a rename copies no data', async () => {
  const upper = memoryFs();
  const { client, root } = await served(
    overlayFs(await plant({ d: { f: 'lower', big: 'x'.repeat(100_000) } }), upper),
  );
  const file = await client.walk(root, 'd/f');
  const before = await client.getattr(await client.lookup(root, 'd'));
  await Promise.all([client.text(file), client.write(file, 'U'), client.write(file, 'P', 1)]);
  await client.rename(root, 'd', root, 'e');
  expect([await client.text(file), await client.walk(root, 'e/f'), await treeOf(upper)]).toEqual([
    'UPwer',
    file,
    { e: { f: 'UPwer' } },
  ]);
  expect((await client.getattr(await client.lookup(root, 'e'))).mtime).toEqual(before.mtime);
});

test('a copy-up that finds no room leaves the file as it was', async () => {
  const overlay = overlayFs(await plant({ f: 'x'.repeat(50_000) }), memoryFs({ maxBytes: 10_000 }));
  await expect(overlay.writeFile('/f', 'new')).rejects.toMatchObject({ code: 'ENOSPC' });
  expect([await overlay.readDir('/'), (await overlay.readFile('/f')).length]).toEqual([
    ['f'],
    50_000,
  ]);
});

test('renaming again and again leaves a record only of what is hidden or moved', async () => {
  const layers = new Layers((await plant({ lower: { f: 'x' } })).volume, memoryFs().volume);
  const user = servingUser();
  await layers.mkdir('/upper', user);
  for (const name of ['lower', 'upper']) {
    await layers.rename(`/${name}`, `/${name}0`, user);
    for (let turn = 0; turn < 20; turn++)
      await layers.rename(`/${name}${turn}`, `/${name}${turn + 1}`, user);
  }
  expect([...layers.redirects.namesIn('/')]).toEqual([
    ['lower', undefined],
    ['lower20', '/lower'],
    ['upper20', '/upper'],
  ]);
  expect(new Set(await layers.readDir('/', user))).toEqual(new Set(['lower20', 'upper20']));
});
