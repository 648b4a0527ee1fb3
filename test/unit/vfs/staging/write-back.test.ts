import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import {
  IDLE_MS,
  inBothModes,
  LONG_MS,
  outcomeOf,
  pass,
  staged,
  started,
  truncate,
  writeAt,
} from './setup.js';
import { KINDS, WHOLE_KINDS } from './store.js';

test.each(WHOLE_KINDS)(
  'write-through calls %s when a file is made, truncated, synced or idle',
  async (kind) => {
    const { fs, store } = staged(kind, 'write-through');
    const file = await fs.open('/f', 'create');
    await file.write(Buffer.from('syn'), 0);
    await file.write(Buffer.from('ced'), 3);
    await file.sync();
    await file.truncate(4);
    await file.write(Buffer.from('idle'), 0);
    expect(store.uploadedTexts).toEqual(['/f: ', '/f: synced', '/f: sync']);
    await pass(IDLE_MS);
    expect(store.uploadedTexts.slice(3)).toEqual(['/f: idle']);
  },
);

describe.each(KINDS)('write-back to %s', (kind) => {
  test('uploads a file once, when it has been idle', async () => {
    const { fs, store, folder } = staged(kind, 'write-back');
    const file = await fs.open('/f', 'create');
    for (let offset = 0; offset < 5; offset++) {
      await pass(IDLE_MS - 1);
      await file.write(Buffer.from(String(offset)), offset);
      await file.sync();
    }
    await file.truncate(4);
    expect(await fs.readDir('/')).toEqual(['f']);
    expect(store.count('upload')).toBe(0);
    await pass(LONG_MS);
    expect(store.uploadedTexts).toEqual(['/f: 0123']);
    expect(readdirSync(join(folder, 'data'))).toEqual([]);
  });

  test('uploads a file at once when it is closed', async () => {
    const { fs, store } = staged(kind, 'write-back');
    await fs.writeFile('/f', 'data');
    fs.volume.fileClosed!(await fs.stat('/f'));
    await pass();
    expect(store.uploadedTexts).toEqual(['/f: data']);
    await pass(LONG_MS);
    expect(store.uploads).toHaveLength(1);
  });

  test('keeps a short-lived temporary file from the back end', async () => {
    const { fs, store } = staged(kind, 'write-back');
    await fs.writeFile('/.swp', 'data');
    await fs.rename('/.swp', '/.swx');
    await fs.remove('/.swx');
    await pass(LONG_MS);
    expect([store.count('upload'), store.count('remove')]).toEqual([0, 0]);
  });

  test('keeps the emptied version of an overwritten file from the back end', async () => {
    const { fs, store } = staged(kind, 'write-back', { files: { '/f': 'old contents' } });
    await truncate(fs, '/f', 0);
    await writeAt(fs, '/f', 'new');
    await pass(LONG_MS);
    expect(store.uploadedTexts).toEqual(['/f: new']);
  });

  test.each([[[]], [['rename']]] as const)(
    'makes one upload of several saves by rename, with the methods %j',
    async (methods) => {
      const options = { files: { '/f': 'old contents' }, methods, hasVersions: kind !== 'open' };
      const { fs, store } = staged(kind, 'write-back', options);
      for (const contents of ['first', 'second']) {
        await fs.writeFile('/f.tmp', contents, { mode: 0o640 });
        await fs.rename('/f.tmp', '/f');
        expect(await fs.readFile('/f', 'utf8')).toBe(contents);
      }
      await pass(LONG_MS);
      expect(store.uploadedTexts).toEqual(['/f: second']);
      expect(store.texts).toEqual({ '/f': 'second' });
      expect((await fs.stat('/f')).mode).toBe(0o640);
    },
  );

  test('removes the old file too when a file that was just saved over it is removed', async () => {
    const { fs, store } = staged(kind, 'write-back', { files: { '/f': 'old' } });
    await fs.writeFile('/f.tmp', 'new');
    await fs.rename('/f.tmp', '/f');
    await fs.remove('/f');
    await pass(LONG_MS);
    expect(store.texts).toEqual({});
  });

  test('keeps a refused file, reports it, and tries again ever more rarely', async () => {
    const { fs, store, logged, health, folder } = staged(kind, 'write-back');
    const allow = store.refuse('upload', 'EDQUOT');
    await fs.writeFile('/f', 'data');
    const waiting = { files: 1, bytes: 4, somePaths: ['/f'], folder };
    expect(health()).toEqual({ staged: { ...waiting, failing: 0 } });
    await pass(IDLE_MS + 1000 + 2000 + 4000);
    expect(store.count('upload')).toBe(4);
    expect(health()).toEqual({
      problem: '/f cannot be uploaded: the quota is used up',
      staged: { ...waiting, failing: 1 },
    });
    expect(logged).toEqual([expect.stringContaining('it stays staged, and is tried again')]);
    await pass(LONG_MS);
    expect(await fs.readFile('/f', 'utf8')).toBe('data');
    allow();
    await pass(60_000);
    expect(store.texts).toEqual({ '/f': 'data' });
    expect(health()).toEqual({});
    expect(fs.volume.losses).toBe(0);
  });

  test('finishes an upload that failed halfway', async () => {
    const { fs, store } = staged(kind, 'write-back', { files: { '/f': 'old text' }, tears: true });
    const allow = store.refuse('midway', 'EIO');
    await writeAt(fs, '/f', 'new');
    await fs.writeFile('/g', 'created');
    await pass(IDLE_MS);
    allow();
    await pass(LONG_MS);
    expect(store.texts).toEqual({ '/f': 'new text', '/g': 'created' });
  });

  test.each(['refuses', 'hangs'])(
    'says at close what remains if the back end %s',
    async (fault) => {
      const { fs, store, folder } = staged(kind, 'write-back', { closeTimeoutMs: 5000 });
      const allow = fault === 'refuses' ? store.refuse('upload', 'EIO', '/bad') : undefined;
      if (!allow) store.hold('upload', '/bad');
      await fs.writeFile('/bad', '');
      await writeAt(fs, '/bad', 'unsynced');
      await fs.writeFile('/good', 'data');
      expect(await outcomeOf(fs.close(), 5000)).toContain(
        `1 file is still staged in ${folder} (/bad; 8 bytes), to be uploaded at the next start`,
      );
      expect(store.texts).toEqual({ '/good': 'data' });
      allow?.();
      await started(store.backend, 'write-back', { stagingDir: folder }).fs.close();
      expect(store.texts).toEqual({ '/good': 'data', '/bad': 'unsynced' });
    },
  );
});

test.each(inBothModes(KINDS))('flush and close finish the uploads (%s, %s)', async (kind, mode) => {
  const { fs, store } = staged(kind, mode, { files: { '/f': 'old' } });
  await writeAt(fs, '/f', 'one');
  await fs.volume.flush();
  expect(store.texts).toEqual({ '/f': 'one' });
  await writeAt(fs, '/f', 'two');
  await fs.close();
  expect(store.texts).toEqual({ '/f': 'two' });
});

describe.each(WHOLE_KINDS)('closing write-through to %s', (kind) => {
  test('gives up at the deadline, and says what is not uploaded', async () => {
    const options = { files: { '/f': 'old' }, closeTimeoutMs: 5000 };
    const { fs, store } = staged(kind, 'write-through', options);
    store.hold('upload');
    await writeAt(fs, '/f', 'new');
    const closed = fs.close();
    expect(await outcomeOf(closed, 4999)).toBe('waiting');
    expect(await outcomeOf(closed, 1)).toBe('after 5000 ms, 1 file is not uploaded (/f; 3 bytes)');
  });

  test('fails if the back end refuses a write', async () => {
    const { fs, store } = staged(kind, 'write-through', { files: { '/f': 'old' } });
    store.refuse('upload', 'ENOSPC');
    await writeAt(fs, '/f', 'new');
    expect(await outcomeOf(fs.close())).toBe('ENOSPC');
  });
});

test('a new file that the back end refuses in every way can be removed', async () => {
  const { fs, store, health } = staged('writeFile', 'write-back');
  store.refuse('upload', 'EACCES');
  store.refuse('remove', 'EACCES');
  await fs.writeFile('/f', 'data');
  await pass(IDLE_MS);
  expect(await outcomeOf(fs.remove('/f'))).toBe('OK');
  expect(health()).toEqual({});
});

test('a new file whose name the back end refuses can be given another', async () => {
  const { fs, store } = staged('writeFile', 'write-back');
  store.refuse('upload', 'EINVAL', '/a:b');
  await fs.writeFile('/a:b', 'data');
  await pass(IDLE_MS);
  expect(await outcomeOf(fs.rename('/a:b', '/ab'))).toBe('OK');
  await pass(LONG_MS);
  expect(store.texts).toEqual({ '/ab': 'data' });
});

test('a file system can be closed twice', async () => {
  const { fs } = staged('writeFile', 'write-back');
  await fs.close();
  expect(await outcomeOf(fs.close())).toBe('OK');
});

test('an upload that hangs shows in the health', async () => {
  const { fs, store, health } = staged('writeFile', 'write-back');
  store.hold('upload');
  await fs.writeFile('/f', 'data');
  await pass(LONG_MS);
  expect(health().problem).toContain('/f');
});
