import { setTimeout as sleep } from 'node:timers/promises';
import { FileSystem, memoryFs } from 'nfskit';
import { expect, onTestFinished, test } from 'vitest';
import { DRIVERS, open } from './engines.js';

const ROOT_USER = { uid: 0, gid: 0, gids: [] };
const FOLDER = { type: 'directory', mode: 0o755, uid: 0, gid: 0 } as const;

async function opened(...args: Parameters<typeof open>) {
  const store = await open(...args);
  onTestFinished(() => store.close());
  return store;
}

test('a change that is refused takes none of its tick with it', async () => {
  const store = await opened(DRIVERS.SQLite());
  const directory = await store.stat('/');
  const outcomes = await Promise.allSettled(
    ['a', 'b', 'a', 'c'].map((name) => store.volume.create({ directory, name }, FOLDER, ROOT_USER)),
  );
  expect(
    outcomes.map((outcome) =>
      outcome.status === 'rejected' ? outcome.reason.code : outcome.value.directory.after.links,
    ),
  ).toEqual([3, 4, 'EEXIST', 5]);
  expect(await store.check()).toEqual([]);
});

test('a change builds on what another connection has committed in the same tick', async () => {
  const source = DRIVERS.SQLite();
  const stores = [await opened(source), await opened(source)];
  const directory = await stores[0]!.stat('/');
  await Promise.all(
    stores.map(({ volume }, index) => {
      const made = volume.create({ directory, name: `${index}` }, FOLDER, ROOT_USER);
      return Promise.all([made, volume.attributes(directory, ROOT_USER)]);
    }),
  );
  expect([(await stores[0]!.stat('/')).links, await stores[0]!.check()]).toEqual([4, []]);
});

test('a slow read keeps the uncommitted bytes that it began with', async () => {
  const inner = memoryFs().volume;
  const slow = new Proxy(inner, {
    get: (target: any, name) =>
      name === 'read'
        ? (...args: unknown[]) => sleep(300).then(() => target.read(...args))
        : (target[name]?.bind?.(target) ?? target[name]),
  });
  const store = await opened(DRIVERS.SQLite(), { content: new FileSystem(slow) });
  await store.writeFile('/f', 'old');
  await store.writeFile('/other', '');
  const [{ volume }, file, other] = [store, await store.stat('/f'), await store.stat('/other')];
  const wholeChunk = (letter: string) => Buffer.alloc(1 << 20, letter);
  await volume.write(file, 0, wholeChunk('n'), ROOT_USER);
  const into = Buffer.alloc(3);
  const read = volume.read(file, 0, into, ROOT_USER);
  for (let round = 0; round < 3; round++) {
    await volume.flush();
    await volume.write(other, 0, wholeChunk('x'), ROOT_USER);
  }
  await read;
  expect(into.toString()).toBe('nnn');
});

test('a listing from the cache has exact names, and shows what either connection did', async () => {
  const source = DRIVERS.SQLite();
  const [store, other] = [await opened(source), await opened(source)];
  const root = await store.stat('/');
  const sizes = async () => {
    const { entries } = await store.volume.list(root, 0n, 9, ROOT_USER);
    return Object.fromEntries(entries.map(({ name, attributes }) => [name, attributes.size]));
  };
  const expected: Record<string, number> = {};
  for (const [changer, name] of [
    [other, '\ufeffé'],
    [other, 'caf\udce9'],
    [other, '\ufeffé'],
    [store, 'own'],
    [store, 'own'],
  ] as const) {
    const size = (expected[name] = (expected[name] ?? 0) + 1);
    await changer.writeFile(`/${name}`, 'x'.repeat(size));
    for (let time = 0; time < 3; time++) expect(await sizes()).toEqual(expected);
  }
});

test('a cached name follows every change, whichever connection made it', async () => {
  const source = DRIVERS.SQLite();
  const [store, other] = [await opened(source), await opened(source)];
  const root = await store.stat('/');
  const sizeOf = async (name: string) => (await store.volume.lookup(root, name, ROOT_USER))?.size;
  for (const changer of [store, other]) {
    await changer.writeFile('/a', 'x');
    await changer.writeFile('/b', 'xx');
    expect([await sizeOf('a'), await sizeOf('b')]).toEqual([1, 2]);
    await changer.rename('/a', '/b');
    expect([await sizeOf('a'), await sizeOf('b')]).toEqual([undefined, 1]);
    await changer.volume.remove({ directory: root, name: 'b' }, false, ROOT_USER);
    expect(await sizeOf('b')).toBeUndefined();
  }
});

test('changes of one tick build on each other, in the cache and on disk', async () => {
  const source = DRIVERS.SQLite();
  const store = await opened(source);
  const [{ volume }, root] = [store, await store.stat('/')];
  const place = (name: string) => ({ directory: root, name });
  const { node: folder } = await volume.create(place('a'), FOLDER, ROOT_USER);
  await Promise.all([
    volume.create({ directory: folder, name: 'inner' }, FOLDER, ROOT_USER),
    volume.rename(place('a'), place('b'), ROOT_USER),
    volume.create(place('a'), FOLDER, ROOT_USER),
    volume.remove(place('a'), true, ROOT_USER),
    volume.create({ directory: folder, name: 'second' }, FOLDER, ROOT_USER),
  ]);
  for (const reader of [store, await opened(source)]) {
    expect(await reader.volume.lookup(root, 'a', ROOT_USER)).toBeUndefined();
    expect([(await reader.stat('/')).links, (await reader.stat('/b')).links]).toEqual([3, 4]);
  }
  expect(await store.check()).toEqual([]);
});
