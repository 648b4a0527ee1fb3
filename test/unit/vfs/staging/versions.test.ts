import { describe, expect, test, vi } from 'vitest';
import {
  ALICE,
  asUser,
  IDLE_MS,
  inBothModes,
  LONG_MS,
  outcomeOf,
  pass,
  restarted,
  staged,
  started,
  writeAt,
} from './setup.js';
import { Store, WHOLE_KINDS } from './store.js';

const versioned = { files: { '/f.txt': 'first' }, hasVersions: true };
const CONFLICT_COPY = /^\/f\.conflict-[0-9a-f]{8}\.txt$/;

test('reads and uploads are given the version that they expect', async () => {
  const { backend, files } = new Store('writeFile', versioned);
  const token = `v${files.get('/f.txt')!.version}`;
  const readFile = vi.spyOn(backend, 'readFile');
  const writeFile = vi.spyOn(backend, 'writeFile');
  const { fs } = started(backend, 'write-through');
  await (await writeAt(fs, '/f.txt', 'F')).sync();
  await fs.writeFile('/new', '');
  expect(readFile.mock.calls.map((args) => args[2])).toEqual([token]);
  expect(writeFile.mock.calls.map((args) => args[3])).toEqual([token, null]);
});

test('a back end without tokens gets no further argument', async () => {
  const { backend } = new Store('writeFile', { files: versioned.files });
  const readFile = vi.spyOn(backend, 'readFile');
  const writeFile = vi.spyOn(backend, 'writeFile');
  const { fs } = started(backend, 'write-through');
  await (await writeAt(fs, '/f.txt', 'F')).sync();
  await fs.writeFile('/new', '');
  const calls = [...readFile.mock.calls, ...writeFile.mock.calls];
  expect(calls.map((args) => args.length)).toEqual([2, 3, 3]);
});

describe.each(inBothModes(['writeFile', 'writeFileStream']))('%s, %s', (kind, mode) => {
  test('a copy lasts while its token does', async () => {
    const { fs, store } = staged(kind, mode, versioned);
    await fs.readFile('/f.txt');
    await pass(10 * IDLE_MS);
    await fs.readFile('/f.txt');
    expect(store.count('download')).toBe(1);
    store.put('/f.txt', 'other');
    expect(await fs.readFile('/f.txt', 'utf8')).toBe('other');
  });

  test('a file that changes just before its download is read in its new version', async () => {
    const { fs, store } = staged(kind, mode, versioned);
    const stop = store.before('download', () => {
      store.put('/f.txt', 'other');
      stop();
    });
    expect(await fs.readFile('/f.txt', 'utf8')).toBe('other');
  });

  test('a file that changes before every download gives EAGAIN', async () => {
    const { fs, store } = staged(kind, mode, versioned);
    store.before('download', () => store.put('/f.txt', 'other'));
    expect(await outcomeOf(fs.readFile('/f.txt'))).toBe('EAGAIN');
  });
});

describe.each(WHOLE_KINDS)('write-through to %s', (kind) => {
  test.each(['o', 'ours, all of it'])(
    'the write %j does not replace another’s version',
    async (data) => {
      const { fs, store, logged } = staged(kind, 'write-through', versioned);
      const file = await writeAt(fs, '/f.txt', data);
      store.put('/f.txt', 'theirs');
      expect(await outcomeOf(file.sync())).toBe('EIO');
      await pass(LONG_MS);
      expect(store.texts).toEqual({ '/f.txt': 'theirs' });
      expect(await fs.readFile('/f.txt', 'utf8')).toBe('theirs');
      expect(logged.join()).toContain('someone else has changed /f.txt');
    },
  );

  test('a create that another program beats gives EEXIST', async () => {
    const { fs, store } = staged(kind, 'write-through', versioned);
    await fs.stat('/f.txt');
    store.before('upload', () => store.put('/new', 'theirs'));
    expect(await outcomeOf(fs.open('/new', 'create'))).toBe('EEXIST');
    expect(store.texts['/new']).toBe('theirs');
  });
});

describe.each(WHOLE_KINDS)('write-back to %s', (kind) => {
  test('a conflict keeps both versions, and is logged', async () => {
    const { fs, store, logged, health } = staged(kind, 'write-back', versioned);
    await fs.writeFile('/f.txt', 'ours, all of it');
    store.put('/f.txt', 'theirs');
    await pass(IDLE_MS);
    const [, copy] = store.files.keys();
    expect(copy).toMatch(CONFLICT_COPY);
    expect(store.texts).toEqual({ '/f.txt': 'theirs', [copy!]: 'ours, all of it' });
    expect(await fs.readFile('/f.txt', 'utf8')).toBe('theirs');
    expect(logged).toEqual([expect.stringContaining(`our version is stored as ${copy}`)]);
    expect(health()).toEqual({});
  });

  test('a conflict copy takes the bytes that it never had from the other version', async () => {
    const { fs, store } = staged(kind, 'write-back', versioned);
    await (await writeAt(fs, '/f.txt', 'O')).sync();
    store.put('/f.txt', 'their');
    await pass(IDLE_MS);
    expect(Object.values(store.texts)).toEqual(['their', 'Oheir']);
  });

  test('a new file does not replace one that was made elsewhere meanwhile', async () => {
    const { fs, store } = staged(kind, 'write-back', versioned);
    await fs.stat('/f.txt');
    await fs.writeFile('/new', 'ours');
    store.put('/new', 'theirs');
    await pass(IDLE_MS);
    expect(Object.values(store.texts)).toEqual(['first', 'theirs', 'ours']);
  });

  test('a file that was removed elsewhere meanwhile is stored again', async () => {
    const { fs, store } = staged(kind, 'write-back', versioned);
    await fs.writeFile('/f.txt', 'ours, all of it');
    store.files.clear();
    await pass(IDLE_MS);
    expect(store.texts).toEqual({ '/f.txt': 'ours, all of it' });
  });

  test('our own upload, whose answer was lost, is no conflict', async () => {
    const { fs, store } = staged(kind, 'write-back', versioned);
    const allow = store.refuse('answer', 'ETIMEDOUT');
    await fs.writeFile('/f.txt', 'second');
    await pass(IDLE_MS);
    allow();
    await fs.writeFile('/f.txt', 'the third');
    await pass(LONG_MS);
    expect(store.texts).toEqual({ '/f.txt': 'the third' });
  });

  test('our own upload, whose answer a kill cut off, is no conflict', async () => {
    const { fs, store, folder } = staged(kind, 'write-back', versioned);
    store.hold('answer');
    await fs.writeFile('/f.txt', 'second');
    await pass(IDLE_MS);
    const { health } = restarted(store.backend, folder);
    await pass(LONG_MS);
    expect(store.texts).toEqual({ '/f.txt': 'second' });
    expect(health()).toEqual({});
  });

  test('another’s upload after our lost answer is a conflict', async () => {
    const { fs, store } = staged(kind, 'write-back', versioned);
    const allow = store.refuse('answer', 'ETIMEDOUT');
    await fs.writeFile('/f.txt', 'second');
    await pass(IDLE_MS);
    allow();
    store.put('/f.txt', 'theirs');
    await pass(LONG_MS);
    expect(Object.values(store.texts)).toEqual(['theirs', 'second']);
  });

  test('a rename that changes the token is no conflict', async () => {
    const { fs, store } = staged(kind, 'write-back', { ...versioned, methods: ['rename'] });
    await writeAt(fs, '/f.txt', 'F');
    const { rename } = store.backend;
    store.backend.rename = async (...args) => {
      await rename!(...args);
      store.put('/g', 'first');
    };
    await fs.rename('/f.txt', '/g');
    await pass(LONG_MS);
    expect(store.texts).toEqual({ '/g': 'First' });
  });
});

test('the conflict copy of a private file is private', async () => {
  const { fs, store } = staged('writeFile', 'write-back', { hasVersions: true });
  await asUser(fs, ALICE).writeFile('/f', 'first', { mode: 0o600 });
  await pass(IDLE_MS);
  await asUser(fs, ALICE).writeFile('/f', 'a secret');
  store.put('/f', 'theirs');
  await pass(IDLE_MS);
  const [, copy] = await fs.readDir('/');
  expect(await fs.stat(`/${copy}`)).toMatchObject({ mode: 0o600, uid: ALICE });
});

test('after a restart, a new file does not replace one that was made elsewhere', async () => {
  const { fs, store, folder } = staged('writeFile', 'write-back', { hasVersions: true });
  await fs.writeFile('/f', 'ours');
  restarted(store.backend, folder, () => store.put('/f', 'theirs'));
  await pass(IDLE_MS);
  expect(Object.values(store.texts)).toEqual(['theirs', 'ours']);
});
