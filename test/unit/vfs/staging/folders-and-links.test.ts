import { describe, expect, test } from 'vitest';
import {
  IDLE_MS,
  inBothModes,
  LONG_MS,
  outcomeOf,
  pass,
  restarted,
  staged,
  writeAt,
} from './setup.js';
import { KINDS } from './store.js';

describe.each(inBothModes(KINDS))(
  'a folder that exists only through keys (%s, %s)',
  (kind, mode) => {
    const files = { '/a/b/f': 'data' };

    test('lasts after its last key, until it is removed', async () => {
      const { fs } = staged(kind, mode, { files });
      await fs.remove('/a/b/f');
      await pass(LONG_MS);
      expect([await fs.readDir('/'), await fs.readDir('/a')]).toEqual([['a'], ['b']]);
      expect(await outcomeOf(fs.remove('/a'))).toBe('ENOTEMPTY');
      await fs.remove('/a/b');
      expect(await fs.readDir('/a')).toEqual([]);
      await fs.remove('/a');
      expect(await fs.readDir('/')).toEqual([]);
    });

    test('lasts when its last key is moved away, and takes new files', async () => {
      const { fs, store } = staged(kind, mode, { files });
      await fs.rename('/a/b/f', '/f');
      await fs.writeFile('/a/b/g', 'new');
      await fs.close();
      expect(store.texts).toEqual({ '/f': 'data', '/a/b/g': 'new' });
    });

    test('can be renamed when it has no key left', async () => {
      const { fs } = staged(kind, mode, { files, methods: ['rename'] });
      await fs.remove('/a/b/f');
      await fs.rename('/a/b', '/c');
      expect([await fs.readDir('/'), await fs.readDir('/a')]).toEqual([['a', 'c'], []]);
    });

    test('still vanishes when its last key is removed elsewhere', async () => {
      const { fs, store } = staged(kind, mode, { files: { ...files, '/a/b/g': '' } });
      await fs.remove('/a/b/g');
      store.files.clear();
      expect(await fs.readDir('/')).toEqual([]);
    });
  },
);

describe.each(KINDS)('write-back to %s', (kind) => {
  test('a folder with no key left outlasts a kill', async () => {
    const { fs, store, folder } = staged(kind, 'write-back', { files: { '/d/f': '' } });
    await fs.remove('/d/f');
    expect(await restarted(store.backend, folder).fs.readDir('/')).toEqual(['d']);
  });

  test('a folder that holds only a staged file is not empty', async () => {
    const { fs } = staged(kind, 'write-back', { methods: ['mkdir'] });
    await fs.mkdir('/d');
    await fs.writeFile('/d/f', 'data');
    expect(await outcomeOf(fs.remove('/d'))).toBe('ENOTEMPTY');
  });

  test('the folder of a staged file is made again if it was removed elsewhere', async () => {
    const { fs, store } = staged(kind, 'write-back', { methods: ['mkdir'] });
    await fs.mkdir('/d');
    await fs.writeFile('/d/f', 'data');
    store.folders.delete('/d');
    store.before('mkdir', store.refuse('upload', 'ENOENT'));
    expect(await fs.readDir('/d')).toEqual(['f']);
    await pass(IDLE_MS);
    expect(store.texts).toEqual({ '/d/f': 'data' });
  });
});

describe.each(inBothModes(KINDS))('hard links (%s, %s)', (kind, mode) => {
  async function linked() {
    const setup = staged(kind, mode, { methods: ['link', 'rename'] });
    await setup.fs.writeFile('/a', 'old');
    await setup.fs.link('/a', '/b');
    return setup;
  }

  test('show each other’s unsynced writes', async () => {
    const { fs, store } = await linked();
    await writeAt(fs, '/a', 'N');
    await writeAt(fs, '/b', 'er', 3);
    expect(await fs.readFile('/a', 'utf8')).toBe('Nlder');
    expect(await fs.readFile('/b', 'utf8')).toBe('Nlder');
    await fs.close();
    expect(store.texts).toEqual({ '/a': 'Nlder', '/b': 'Nlder' });
  });

  test.each(['/a', '/b'])('keep unsynced writes when %s is removed', async (path) => {
    const { fs, store } = await linked();
    await writeAt(fs, '/a', 'new');
    await fs.remove(path);
    await fs.close();
    expect(Object.values(store.texts)).toEqual(['new']);
  });

  test('are parted when a new file is renamed over one', async () => {
    const { fs, store } = await linked();
    await writeAt(fs, '/a', 'O');
    await fs.writeFile('/temporary', 'saved');
    await fs.rename('/temporary', '/a');
    await fs.close();
    expect(store.texts).toEqual({ '/a': 'saved', '/b': 'Old' });
  });
});

test('a hard link shows the staged contents after a restart', async () => {
  const { fs, store, folder } = staged('open', 'write-back', {
    files: { '/a': 'old' },
    methods: ['link'],
  });
  await fs.link('/a', '/b');
  await fs.writeFile('/a', 'newer');
  expect(await restarted(store.backend, folder).fs.readFile('/b', 'utf8')).toBe('newer');
});

test('a hard link that is first looked up after a write shows that write', async () => {
  const { fs, store } = staged('open', 'write-back', { files: { '/a': 'old' }, methods: ['link'] });
  store.files.set('/b', store.files.get('/a')!);
  await fs.writeFile('/a', 'newer');
  expect(await fs.readFile('/b', 'utf8')).toBe('newer');
});
