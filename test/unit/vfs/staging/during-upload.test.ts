import { describe, expect, test } from 'vitest';
import {
  IDLE_MS,
  inBothModes,
  isSame,
  LONG_MS,
  MIB,
  MODES,
  outcomeOf,
  pass,
  pattern,
  staged,
  started,
  truncate,
  writeAt,
} from './setup.js';
import { KINDS, Store, WHOLE_KINDS } from './store.js';

describe.each(inBothModes(WHOLE_KINDS))('an upload that is not atomic (%s, %s)', (kind, mode) => {
  /** Writes over the start of /f, and holds up its upload when the back end has one byte of it. */
  async function halfUploaded(old: string | Buffer, data: string | Buffer) {
    const setup = staged(kind, mode, { files: { '/f': old }, tears: true });
    const { release, reached } = setup.store.hold('midway');
    const file = await writeAt(setup.fs, '/f', data);
    await pass(IDLE_MS);
    await reached;
    return { ...setup, file, release };
  }

  test('hides nothing of the file’s size and contents', async () => {
    const { fs, store, release } = await halfUploaded('old contents', 'new');
    expect(store.texts).toEqual({ '/f': 'n' });
    expect((await fs.stat('/f')).size).toBe(12);
    expect(await fs.readFile('/f', 'utf8')).toBe('new contents');
    release();
  });

  test('that removes the file first does not take it out of its folder', async () => {
    const { fs, store, release } = await halfUploaded('old contents', 'new');
    store.files.clear();
    expect(await fs.readDir('/')).toEqual(['f']);
    expect(await fs.readFile('/f', 'utf8')).toBe('new contents');
    release();
  });

  test('does not get the small changes that are made meanwhile', async () => {
    const { fs, store, file, release } = await halfUploaded(pattern(MIB), 'new');
    const first = Buffer.concat([Buffer.from('new'), pattern(MIB).subarray(3)]);
    await file.write(Buffer.from('end, and more'), MIB - 3);
    await file.write(Buffer.from('NEW'), 0);
    const second = await fs.readFile('/f');
    release();
    await pass(LONG_MS);
    expect(store.uploads).toHaveLength(2);
    expect(isSame(store.uploads[0]![1], first)).toBe(true);
    expect(isSame(store.uploads[1]![1], second)).toBe(true);
    expect(second.length).toBe(MIB + 10);
  });

  test('does not get a large change that is made meanwhile', async () => {
    const { store, file, release } = await halfUploaded('', pattern(4 * MIB, 1));
    const written = file.write(pattern(4 * MIB, 2), 0);
    await pass();
    release();
    await written;
    await pass(LONG_MS);
    expect(isSame(store.uploads[0]![1], pattern(4 * MIB, 1))).toBe(true);
    expect(isSame(store.uploads[1]![1], pattern(4 * MIB, 2))).toBe(true);
  });

  test('is not cut short by a truncation', async () => {
    const { fs, store, release } = await halfUploaded('', pattern(MIB));
    const truncated = truncate(fs, '/f', 10);
    await pass();
    release();
    await truncated;
    await pass(LONG_MS);
    expect(isSame(store.uploads[0]![1], pattern(MIB))).toBe(true);
    expect(store.files.get('/f')!.bytes).toEqual(pattern(10));
  });

  test('does not bring back a file that is removed meanwhile', async () => {
    const { fs, store, release } = await halfUploaded('old', 'new');
    const removed = fs.remove('/f');
    await pass();
    release();
    await removed;
    await pass(LONG_MS);
    expect(store.texts).toEqual({});
  });

  test('does not bring back the old name of a file that is renamed meanwhile', async () => {
    const { fs, store, release } = await halfUploaded('old', 'new');
    const renamed = fs.rename('/f', '/g');
    await pass();
    release();
    await renamed;
    await pass(LONG_MS);
    expect(store.texts).toEqual({ '/g': 'new' });
  });

  test('does not spoil a read that began before it', async () => {
    const { fs, store } = staged(kind, mode, { files: { '/f': 'old contents' }, tears: true });
    const download = store.hold('download');
    const read = fs.readFile('/f', 'utf8');
    await download.reached;
    const upload = store.hold('midway');
    const written = writeAt(fs, '/f', 'new contents');
    await pass(IDLE_MS);
    download.release();
    expect(['old contents', 'new contents']).toContain(await read);
    upload.release();
    await written;
  });
});

test.each(MODES)(
  'a listing in pages shows the size of a file that is being uploaded (%s)',
  async (mode) => {
    const store = new Store('writeFile', { files: { '/f': 'old contents' }, tears: true });
    const { fs } = started(
      {
        ...store.backend,
        readDirPage: async (_path, _cursor, caller) => ({
          entries: [{ name: 'f', stat: await store.backend.stat('/f', caller) }],
        }),
      },
      mode,
    );
    const upload = store.hold('midway');
    await writeAt(fs, '/f', 'new');
    await pass(IDLE_MS);
    const { entries } = await fs.volume.list(await fs.stat('/'), 0n, 10, {
      uid: 0,
      gid: 0,
      gids: [],
    });
    expect(entries.map(({ name, attributes }) => [name, attributes.size])).toEqual([['f', 12]]);
    upload.release();
  },
);

test.each(inBothModes(KINDS))(
  'bytes that were cut off, or never written, are zeros (%s, %s)',
  async (kind, mode) => {
    const { fs, store } = staged(kind, mode, { files: { '/f': 'abcdefgh' } });
    const file = await writeAt(fs, '/f', 'XYZ', 1);
    await file.truncate(2);
    await file.write(Buffer.from('!'), 5);
    await file.truncate(7);
    expect(await fs.readFile('/f', 'utf8')).toBe('aX\0\0\0!\0');
    await fs.close();
    expect(store.texts).toEqual({ '/f': 'aX\0\0\0!\0' });
  },
);

test('a writeFileStream that does not read its stream has not stored the file', async () => {
  const { backend } = new Store('writeFileStream', { files: { '/f': 'old' } });
  const { fs } = started({ ...backend, writeFileStream() {} }, 'write-through');
  expect(await outcomeOf(fs.writeFile('/f', 'new'))).toBe(
    "writeFileStream('/f') must read the stream to its end",
  );
});
