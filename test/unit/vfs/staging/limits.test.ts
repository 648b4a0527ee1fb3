import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { disk } from '../../../../src/vfs/adapter/staging/disk.js';
import { tempFolder } from '../../../support/files.js';
import {
  IDLE_MS,
  inBothModes,
  isSame,
  KIB,
  LONG_MS,
  MIB,
  MODES,
  outcomeOf,
  pass,
  pattern,
  staged,
  truncate,
  writeAt,
} from './setup.js';
import { KINDS, WHOLE_KINDS } from './store.js';

const emptyFiles = (count: number) =>
  Object.fromEntries(Array.from({ length: count }, (_, index) => [`/${index}`, '']));

describe('memory', () => {
  test('small files need no disk, also beside a large one', async () => {
    const options = { files: emptyFiles(21), maxStagedMemoryBytes: MIB };
    const { fs } = staged('writeFile', 'write-through', options);
    await writeAt(fs, '/20', pattern(2 * MIB));
    const spilled = vi.spyOn(disk, 'openTemporary');
    await fs.volume.flush();
    await pass(LONG_MS);
    for (let index = 0; index < 20; index++) await writeAt(fs, `/${index}`, pattern(4 * KIB));
    expect(spilled).not.toHaveBeenCalled();
  });

  test('what passes the bound goes to a temporary file that has no name', async () => {
    const options = { files: emptyFiles(32), maxStagedMemoryBytes: MIB };
    const { fs, store } = staged('writeFile', 'write-through', options);
    const folder = tempFolder();
    vi.stubEnv('TMPDIR', folder);
    let spilledBytes = 0;
    const { openTemporary } = disk;
    vi.spyOn(disk, 'openTemporary').mockImplementation(() => {
      const file = openTemporary();
      const write = file.write.bind(file);
      file.write = (data, offset) => {
        spilledBytes += data.length;
        write(data, offset);
      };
      return file;
    });
    for (let seed = 0; seed < 32; seed++) await writeAt(fs, `/${seed}`, pattern(128 * KIB, seed));
    expect(4 * MIB - spilledBytes).toBeLessThanOrEqual(MIB / 2);
    expect(readdirSync(folder)).toEqual([]);
    await fs.close();
    for (let seed = 0; seed < 32; seed++)
      expect(isSame(store.files.get(`/${seed}`)!.bytes, pattern(128 * KIB, seed))).toBe(true);
  });

  test.each(MODES)(
    'uploads in progress stay within the bound, but for one file (%s)',
    async (mode) => {
      const options = { files: emptyFiles(12), maxStagedMemoryBytes: MIB };
      const { fs, store } = staged('writeFile', mode, options);
      let release!: () => void;
      const released = new Promise<void>((resolve) => (release = resolve));
      const uploading: string[] = [];
      store.before('upload', (path) => uploading.push(path) && released);
      for (let index = 0; index < 12; index++)
        await writeAt(fs, `/${index}`, pattern(index < 3 ? 2 * MIB : 128 * KIB));
      await pass(IDLE_MS);
      expect(uploading.sort()).toEqual(['/0', '/3', '/4', '/5', '/6']);
      release();
      await fs.close();
      expect(store.uploads).toHaveLength(12);
    },
  );

  test('without a usable TMPDIR, files stay in memory, and the log says so', async () => {
    const { fs, store, logged } = staged('writeFile', 'write-through', {
      maxStagedMemoryBytes: MIB,
    });
    vi.stubEnv('TMPDIR', join(tempFolder(), 'missing'));
    await fs.writeFile('/f', pattern(2 * MIB));
    expect(isSame(store.files.get('/f')!.bytes, pattern(2 * MIB))).toBe(true);
    expect(logged).toEqual([expect.stringContaining('set TMPDIR to a writable folder')]);
  });

  test.each(MODES)('only writeFile limits a file to 1 GiB (%s)', async (mode) => {
    const files = { '/f': '' };
    const whole = staged('writeFile', mode, { files });
    expect(await outcomeOf(writeAt(whole.fs, '/f', 'x', 1024 * MIB))).toBe('EFBIG');
    expect(await outcomeOf(truncate(whole.fs, '/f', 1024 * MIB + 1))).toBe('EFBIG');
    const { fs } = staged('writeFileStream', mode, { files });
    await writeAt(fs, '/f', 'x', 2 ** 40);
    expect((await fs.stat('/f')).size).toBe(2 ** 40 + 1);
    await fs.remove('/f');
  });
});

const limited = { files: emptyFiles(2), maxStagedBytes: 100 * KIB };
const MOST = pattern(60 * KIB);

describe.each([...inBothModes(WHOLE_KINDS), ['open', 'write-back'] as const])(
  'the limit on staged bytes (%s, %s)',
  (kind, mode) => {
    test('makes a writer wait for an upload, which starts at once', async () => {
      const { fs, store } = staged(kind, mode, limited);
      const upload = store.hold('upload');
      await writeAt(fs, '/0', MOST);
      const written = writeAt(fs, '/1', MOST);
      expect(await outcomeOf(written, 0)).toBe('waiting');
      await upload.reached;
      upload.release();
      await written;
      await fs.close();
      expect([...store.files.values()].map(({ bytes }) => isSame(bytes, MOST))).toEqual([
        true,
        true,
      ]);
    });

    test('gives EAGAIN while an upload is slow, and ENOSPC once it hangs', async () => {
      const { fs, store } = staged(kind, mode, limited);
      const upload = store.hold('upload');
      await writeAt(fs, '/0', MOST);
      expect(await outcomeOf(writeAt(fs, '/1', MOST), LONG_MS)).toBe('EAGAIN');
      expect(await outcomeOf(writeAt(fs, '/1', MOST), LONG_MS)).toBe('ENOSPC');
      upload.release();
      await fs.close();
      expect(store.uploads.map(([path, bytes]) => [path, bytes.length])).toEqual([
        ['/0', 60 * KIB],
      ]);
    });

    test('gives ENOSPC to a file that alone would pass it, and keeps the earlier writes', async () => {
      const { fs, store } = staged(kind, mode, limited);
      const file = await writeAt(fs, '/0', MOST);
      expect(await outcomeOf(file.write(MOST, MOST.length))).toBe('ENOSPC');
      await fs.close();
      expect(isSame(store.files.get('/0')!.bytes, MOST)).toBe(true);
    });

    test('keeps nobody from reading a larger file', async () => {
      const { fs } = staged(kind, mode, { ...limited, files: { '/large': pattern(MIB) } });
      expect(isSame(await fs.readFile('/large'), pattern(MIB))).toBe(true);
    });

    test('is not taken up by files that were only read', async () => {
      const { fs } = staged(kind, mode, { ...limited, files: { '/read': MOST, '/written': '' } });
      await fs.readFile('/read');
      expect(await outcomeOf(writeAt(fs, '/written', MOST), 0)).toBe('OK');
    });
  },
);

test.each(KINDS)('at the limit, write-back drops nothing that was refused (%s)', async (kind) => {
  const { fs, store, folder } = staged(kind, 'write-back', limited);
  const allow = store.refuse('upload', 'EIO');
  await fs.writeFile('/0', MOST);
  expect(await outcomeOf(writeAt(fs, '/1', MOST))).toBe('ENOSPC');
  allow();
  await pass(LONG_MS);
  expect(isSame(store.files.get('/0')!.bytes, MOST)).toBe(true);
  expect(readdirSync(join(folder, 'data'))).toEqual([]);
});

test('empty files count against the limit too', async () => {
  const { fs, store } = staged('writeFile', 'write-back', { maxStagedBytes: 8 * KIB });
  store.refuse('upload', 'EIO');
  const outcomes = [];
  for (const path of ['/a', '/b', '/c']) outcomes.push(await outcomeOf(fs.writeFile(path, '')));
  expect(outcomes).toEqual(['OK', 'OK', 'ENOSPC']);
});
