// Another program, or another spelling of a name, gets in the way of a change.
import { copy, FsError, memoryFs, type PathBackend } from 'nfskit';
import { describe, expect, test } from 'vitest';
import { IDLE_MS, LONG_MS, MODES, outcomeOf, pass, staged, started, writeAt } from './setup.js';
import { Store } from './store.js';

/** A store that keeps each name as it was first written, but finds it in any case. */
function ignoringCase(store: Store): PathBackend {
  const stored = (path: string) =>
    [...store.files.keys()].find((each) => each.toLowerCase() === path.toLowerCase()) ?? path;
  const methods = Object.entries(store.backend).map(([name, method]) => [
    name,
    (path: string, ...rest: unknown[]) => method(stored(path), ...rest),
  ]);
  return Object.fromEntries(methods);
}

describe.each(MODES)('%s', (mode) => {
  test('a rename that changes only case keeps the file where case is ignored', async () => {
    const store = new Store('writeFile', { files: { '/readme': 'the only copy' } });
    const { fs } = started(ignoringCase(store), mode);
    expect(await outcomeOf(fs.rename('/readme', '/README'))).toBe('OK');
    expect(store.texts).toEqual({ '/README': 'the only copy' });
  });

  test('the same rename replaces the other file where case counts', async () => {
    const { fs, store } = staged('writeFile', mode, { files: { '/a': 'one', '/A': 'two' } });
    expect(await outcomeOf(fs.rename('/a', '/A'))).toBe('OK');
    expect(store.texts).toEqual({ '/A': 'one' });
  });

  test.each(['EACCES', 'EEXIST', 'EIO'] as const)(
    "an upload that fails with %s leaves another program's new file",
    async (code) => {
      const { fs, store } = staged('writeFile', mode, { files: { '/a': 'a longer text' } });
      store.before('upload', () => {
        store.put('/b', 'theirs');
        throw new FsError(code);
      });
      expect(await outcomeOf(fs.rename('/a', '/b'))).toBe(code);
      expect(store.texts).toEqual({ '/a': 'a longer text', '/b': 'theirs' });
    },
  );

  test('a rename keeps a source that changed while it was copied', async () => {
    const { fs, store } = staged('writeFile', mode, { files: { '/a': 'balance=100' } });
    store.files.get('/a')!.attributes.mtime = new Date(1000);
    store.before('upload', () => {
      store.put('/a', 'balance=999');
      store.files.get('/a')!.attributes.mtime = new Date(2000);
    });
    expect(await outcomeOf(fs.rename('/a', '/b'))).toBe('EAGAIN');
    expect(store.texts).toEqual({ '/a': 'balance=999' });
  });

  test('a change to the object that stat returned is noticed', async () => {
    const node = { type: 'file' as const, size: 3, mtime: new Date(1000), text: 'one' };
    const { fs } = started(
      {
        stat: (path) => (path === '/' ? { type: 'directory' } : node),
        readDir: () => ['f'],
        readFile: () => node.text,
      },
      mode,
    );
    await fs.readFile('/f');
    node.text = 'two';
    node.mtime.setTime(2000);
    expect(await fs.readFile('/f', 'utf8')).toBe('two');
  });
});

describe('a write-through upload that fails', () => {
  const files = { '/f': 'precious' };

  test.each<[string, 'EIO' | 'EACCES', (store: Store) => unknown, object]>([
    ['changed', 'EIO', (store) => store.put('/f', 'theirs'), { '/f': 'theirs' }],
    ['removed', 'EACCES', (store) => store.files.delete('/f'), {}],
  ])('is not repeated over a file that was %s elsewhere', async (_how, code, change, texts) => {
    const { fs, store } = staged('writeFile', 'write-through', { files });
    const allow = store.before('upload', () => {
      change(store);
      throw new FsError(code);
    });
    expect(await outcomeOf((await writeAt(fs, '/f', ' and more', 8)).sync())).toBe(code);
    allow();
    await pass(LONG_MS);
    expect(store.texts).toEqual(texts);
  });

  test('is repeated if it has left the file half written, whatever the error', async () => {
    const { fs, store } = staged('writeFile', 'write-through', { files });
    const allow = store.before('upload', () => {
      store.put('/f', 'pr');
      throw new FsError('EACCES');
    });
    expect(await outcomeOf((await writeAt(fs, '/f', '!', 8)).sync())).toBe('EACCES');
    allow();
    await pass(LONG_MS);
    expect(store.texts).toEqual({ '/f': 'precious!' });
  });

  test.each([false, true])(
    'is no failure if only its answer was lost (%s)',
    async (hasVersions) => {
      const { fs, store } = staged('writeFile', 'write-through', { files, hasVersions });
      store.refuse('answer', 'EIO');
      expect(await outcomeOf((await writeAt(fs, '/f', '!', 8)).sync())).toBe('OK');
      expect(store.uploadedTexts).toEqual(['/f: precious!']);
    },
  );
});

describe('with write-back and version tokens', () => {
  const options = { files: { '/d/f': 'balance=000' }, hasVersions: true };

  test.each(['before', 'after'])("their write %s a folder's rename is kept", async (when) => {
    const { fs, store } = staged('writeFile', 'write-back', { ...options, methods: ['rename'] });
    await fs.writeFile('/d/f', 'balance=111');
    if (when === 'before') store.put('/d/f', 'balance=999');
    expect(await outcomeOf(fs.rename('/d', '/e'))).toBe('OK');
    if (when === 'after') store.put('/e/f', 'balance=999');
    await pass(LONG_MS);
    expect(store.texts['/e/f']).toBe('balance=999');
    expect(Object.values(store.texts).sort()).toEqual(['balance=111', 'balance=999']);
  });

  test('removing a staged file leaves a version that nobody here has seen', async () => {
    const { fs, store } = staged('writeFile', 'write-back', options);
    await fs.writeFile('/d/f', 'ours');
    store.put('/d/f', 'theirs');
    await fs.remove('/d/f');
    await pass(LONG_MS);
    expect(store.texts).toEqual({ '/d/f': 'theirs' });
  });

  test('a conflict copy keeps its own length', async () => {
    const { fs, store } = staged('writeFile', 'write-back', options);
    await writeAt(fs, '/d/f', 'B');
    store.put('/d/f', 'their much longer version');
    await pass(LONG_MS);
    expect(Object.values(store.texts).sort()).toEqual(['Bheir much ', 'their much longer version']);
  });

  test('the upload moves neither mtime nor ctime', async () => {
    const { fs, store } = staged('writeFile', 'write-back', options);
    store.before('answer', () => (store.files.get('/d/f')!.attributes.mtime = new Date()));
    await fs.writeFile('/d/f', 'ours');
    const { mtime, ctime } = await fs.stat('/d/f');
    await pass(IDLE_MS);
    expect(store.texts).toEqual({ '/d/f': 'ours' });
    expect(await fs.stat('/d/f')).toMatchObject({ mtime, ctime });
  });
});

describe('copy', () => {
  test.each([[[]], [['rename' as const]]])(
    'keeps the old file if the disk fills halfway (%j)',
    async (methods) => {
      const options = { files: { '/f': 'precious' }, methods };
      const { fs, store } = staged('writeFile', 'write-through', options);
      const source = memoryFs();
      await source.writeFile('/f', 'a text that does not fit');
      const { writeFile } = store.backend;
      store.backend.writeFile = async (path, data, caller) => {
        await writeFile!(path, data.subarray(0, 10), caller);
        if (data.length > 10) throw new FsError('ENOSPC');
      };
      await expect(copy(source, fs)).rejects.toThrow('no space left');
      await pass(LONG_MS);
      expect(store.texts).toEqual({ '/f': 'precious' });
    },
  );

  test('does not mix two versions that differ only in their token', async () => {
    const size = 3 * 2 ** 20;
    const options = { files: { '/f': 'A'.repeat(size) }, hasVersions: true };
    const { fs, store } = staged('writeFileStream and open', 'write-through', options);
    const { open } = store.backend;
    let reads = 0;
    store.backend.open = async (path, mode, caller, version) => {
      const read = async (into: Uint8Array, offset: number) => {
        if (++reads === 2) store.put('/f', 'B'.repeat(size));
        // Like a ranged GET, each read checks the version.
        return (await open!(path, mode, caller, version)).read(into, offset);
      };
      return { read };
    };
    const target = memoryFs();
    expect(await outcomeOf(copy(fs, target))).toBe('OK');
    expect(new Set(await target.readFile('/f', 'utf8'))).toEqual(new Set('B'));
  });
});
