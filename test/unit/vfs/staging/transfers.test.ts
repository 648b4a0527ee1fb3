import { describe, expect, test } from 'vitest';
import {
  IDLE_MS,
  inBothModes,
  isSame,
  KIB,
  LONG_MS,
  MIB,
  outcomeOf,
  pass,
  pattern,
  staged,
  truncate,
  writeAt,
} from './setup.js';
import { KINDS, WHOLE_KINDS } from './store.js';

const READ_WHOLE = ['writeFile', 'writeFileStream'] as const;

describe.each(inBothModes(KINDS))('%s, %s', (kind, mode) => {
  test('an overwrite downloads nothing', async () => {
    const files = { '/emptied': 'old', '/longer': 'old', '/shorter': 'old', '/backwards': 'old' };
    const { fs, store } = staged(kind, mode, { files });
    await truncate(fs, '/emptied', 0);
    await writeAt(fs, '/emptied', 'new');
    await fs.writeFile('/longer', 'longer');
    await fs.writeFile('/shorter', 's');
    await writeAt(fs, '/backwards', 'ew', 1);
    await writeAt(fs, '/backwards', 'n');
    await fs.close();
    expect(Object.values(store.texts)).toEqual(['new', 'longer', 's', 'new']);
    expect(store.count('download')).toBe(0);
  });

  test('a hung download holds up no other file', async () => {
    const { fs, store } = staged(kind, mode, { files: { '/hung': 'h', '/a': 'a' } });
    const download = store.hold('download', '/hung');
    const read = fs.readFile('/hung', 'utf8');
    await download.reached;
    await fs.rename('/a', '/b');
    await fs.writeFile('/c', await fs.readFile('/b'));
    await pass(IDLE_MS);
    expect(store.texts).toEqual({ '/hung': 'h', '/b': 'a', '/c': 'a' });
    download.release();
    expect(await read).toBe('h');
  });

  test('a hung upload holds up no other file', async () => {
    const { fs, store } = staged(kind, mode, { files: { '/hung': 'h', '/a': 'a' } });
    const upload = store.hold('upload', '/hung');
    const written = fs.writeFile('/hung', 'H');
    await pass(IDLE_MS);
    await upload.reached;
    await fs.rename('/a', '/b');
    await fs.writeFile('/c', await fs.readFile('/b'));
    await pass(IDLE_MS);
    expect(store.texts).toEqual({ '/hung': 'h', '/b': 'a', '/c': 'a' });
    upload.release();
    await written;
  });
});

describe.each(inBothModes(WHOLE_KINDS))('%s, %s', (kind, mode) => {
  test('many files that are written in turn are each stored once', async () => {
    const paths = Array.from({ length: 80 }, (_, index) => `/${index}`);
    const files = Object.fromEntries(paths.map((path) => [path, '']));
    const { fs, store } = staged(kind, mode, { files, maxStagedMemoryBytes: 256 * KIB });
    for (let round = 0; round < 3; round++) {
      for (const [seed, path] of paths.entries()) {
        const piece = pattern(12 * KIB, seed).subarray(round * 4 * KIB, (round + 1) * 4 * KIB);
        await writeAt(fs, path, piece, round * 4 * KIB);
      }
      await pass(IDLE_MS / 2);
    }
    await pass(LONG_MS);
    expect([store.count('upload'), store.count('download')]).toEqual([80, 0]);
    for (const [seed, path] of paths.entries())
      expect(isSame(store.files.get(path)!.bytes, pattern(12 * KIB, seed))).toBe(true);
  });

  test('a log that is appended to is downloaded once', async () => {
    const { fs, store } = staged(kind, mode, { files: { '/log': '0' }, hasVersions: true });
    for (let line = 1; line < 5; line++) {
      await (await writeAt(fs, '/log', String(line), line)).sync();
      await pass(2 * IDLE_MS);
    }
    expect(store.texts).toEqual({ '/log': '01234' });
    expect(store.count('download')).toBe(1);
  });
});

describe.each(inBothModes(READ_WHOLE))('%s, %s', (kind, mode) => {
  test('several readers of a file share one download', async () => {
    const files = { '/f': pattern(MIB) };
    const { fs, store } = staged(kind, mode, { files, maxStagedMemoryBytes: 256 * KIB });
    const readInPieces = async () => {
      const file = await fs.open('/f');
      const whole = Buffer.alloc(MIB);
      for (let at = 0; at < MIB; at += 128 * KIB)
        await file.read(whole.subarray(at, at + 128 * KIB), at);
      return isSame(whole, files['/f']);
    };
    expect(await Promise.all([1, 2, 3].map(readInPieces))).toEqual([true, true, true]);
    expect(store.count('download')).toBe(1);
  });

  test('a file that was changed elsewhere is read again', async () => {
    const { fs, store } = staged(kind, mode, { files: { '/f': 'one' } });
    await fs.readFile('/f');
    store.put('/f', 'three');
    expect(await fs.readFile('/f', 'utf8')).toBe('three');
    // Without an mtime or a token, only time reveals a change that keeps the size.
    store.put('/f', 'seven');
    await pass(IDLE_MS);
    expect(await fs.readFile('/f', 'utf8')).toBe('seven');
  });

  test('a download that hangs is not waited for by a much later read', async () => {
    const { fs, store } = staged(kind, mode, { files: { '/f': 'data' } });
    store.hold('download');
    expect(await outcomeOf(fs.readFile('/f'), LONG_MS)).toBe('waiting');
    expect(await fs.readFile('/f', 'utf8')).toBe('data');
  });

  test('a failed download is not remembered', async () => {
    const { fs, store } = staged(kind, mode, { files: { '/f': 'data' } });
    const allow = store.refuse('download', 'EIO');
    expect(await outcomeOf(fs.readFile('/f'))).toBe('EIO');
    allow();
    expect(await fs.readFile('/f', 'utf8')).toBe('data');
  });
});

test('write-back sends only the changed bytes through open', async () => {
  const { fs, store } = staged('open', 'write-back', { files: { '/f': pattern(MIB) } });
  await writeAt(fs, '/f', 'x', 500);
  await pass(IDLE_MS);
  expect([store.count('midway'), store.count('download')]).toEqual([1, 0]);
  expect(isSame(store.files.get('/f')!.bytes, pattern(MIB).fill('x', 500, 501))).toBe(true);
});

test('write-back gives EAGAIN, and does nothing, if a hung upload is in the way', async () => {
  const { fs, store } = staged('writeFile', 'write-back', { files: { '/f': 'old' } });
  const upload = store.hold('upload');
  await fs.writeFile('/f', 'new');
  await pass(IDLE_MS);
  expect(await outcomeOf(fs.remove('/f'), LONG_MS)).toBe('EAGAIN');
  expect(await outcomeOf(truncate(fs, '/f', 0), LONG_MS)).toBe('EAGAIN');
  upload.release();
  await pass(LONG_MS);
  expect(store.texts).toEqual({ '/f': 'new' });
});
