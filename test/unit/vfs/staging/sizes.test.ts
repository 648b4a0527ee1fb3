import type { PathStat } from 'nfskit';
import { describe, expect, test } from 'vitest';
import { IDLE_MS, inBothModes, outcomeOf, pass, started, writeAt, type Mode } from './setup.js';
import { Store, WHOLE_KINDS, type Kind } from './store.js';

/** A back end with one file of 10 bytes, whose `stat` says something else. */
function misstating(kind: Kind, mode: Mode, said: Pick<PathStat, 'size' | 'sizeUnknown'>) {
  const store = new Store(kind, { files: { '/f': '0123456789' } });
  const { backend } = store;
  const stat: typeof backend.stat = async (path, caller) => {
    const found = await backend.stat(path, caller);
    return found?.type === 'file' ? ({ ...found, ...said } as PathStat) : found;
  };
  return { store, ...started({ ...backend, stat }, mode) };
}

describe.each(inBothModes(WHOLE_KINDS))('a file of unknown size (%s, %s)', (kind, mode) => {
  test.each([0, 4096])('with the guess %i is measured by one download', async (size) => {
    const { fs, store, logged } = misstating(kind, mode, { size, sizeUnknown: true });
    expect((await fs.stat('/f')).size).toBe(10);
    expect(await fs.readFile('/f', 'utf8')).toBe('0123456789');
    expect(store.count('download')).toBe(1);
    expect(logged).toEqual([]);
  });

  test('is not downloaded for a listing', async () => {
    const { fs, store } = misstating(kind, mode, { size: 0, sizeUnknown: true });
    expect(await fs.readDir('/')).toEqual(['f']);
    expect(store.count('download')).toBe(0);
  });

  test('is measured again when it may have changed', async () => {
    const { fs, store } = misstating(kind, mode, { size: 0, sizeUnknown: true });
    await fs.stat('/f');
    store.put('/f', 'short');
    await pass(IDLE_MS);
    expect(await fs.readFile('/f', 'utf8')).toBe('short');
  });

  test('keeps its other bytes when it is written to and renamed', async () => {
    const { fs, store } = misstating(kind, mode, { size: 0, sizeUnknown: true });
    const file = await fs.open('/f', 'write');
    await pass(IDLE_MS);
    await file.write(Buffer.from('X'), 0);
    await fs.rename('/f', '/g');
    expect(store.texts).toEqual({ '/g': 'X123456789' });
  });

  test('that cannot be read gives its error, and can be removed', async () => {
    const { fs, store } = misstating(kind, mode, { size: 0, sizeUnknown: true });
    store.refuse('download', 'EACCES');
    expect(await outcomeOf(fs.readFile('/f'))).toBe('EACCES');
    await fs.remove('/f');
    expect(store.texts).toEqual({});
  });
});

describe.each(inBothModes(['writeFile', 'writeFileStream']))('%s, %s', (kind, mode) => {
  test.each([4, 20])('the wrong size %i is logged, and corrected by a read', async (size) => {
    const { fs, logged } = misstating(kind, mode, { size });
    await fs.readFile('/f');
    expect(await fs.readFile('/f', 'utf8')).toBe('0123456789');
    expect(logged).toEqual([
      expect.stringContaining(`stat('/f') gave the size ${size}, but the file has 10 bytes`),
    ]);
  });

  test.each([4, 20])(
    'a small write to a file of the wrong size %i keeps the rest',
    async (size) => {
      const { fs, store } = misstating(kind, mode, { size });
      await writeAt(fs, '/f', 'X');
      await fs.close();
      expect(store.texts).toEqual({ '/f': 'X123456789' });
    },
  );

  test('a file that grows between its stat and its download is not logged', async () => {
    const { fs, store, logged } = misstating(kind, mode, {});
    store.before('download', () => store.put('/f', '0123456789, and more'));
    await fs.readFile('/f');
    expect(logged).toEqual([]);
  });
});
