import { FsError } from 'nfskit';
import { describe, expect, test } from 'vitest';
import {
  IDLE_MS,
  inBothModes,
  LONG_MS,
  outcomeOf,
  pass,
  staged,
  truncate,
  writeAt,
} from './setup.js';
import { KINDS, WHOLE_KINDS } from './store.js';

const files = { '/f': 'precious', '/other': 'other' };

describe.each(KINDS)('write-through to %s', (kind) => {
  test.each([0, 3, 20])('a refused truncation to %i bytes never happens later', async (size) => {
    const { fs, store } = staged(kind, 'write-through', { files });
    const allow = store.refuse('upload', 'ENOSPC');
    expect(await outcomeOf(truncate(fs, '/f', size))).toBe('ENOSPC');
    allow();
    expect(await fs.readFile('/f', 'utf8')).toBe('precious');
    await pass(LONG_MS);
    await fs.close();
    expect(store.texts).toEqual(files);
  });

  test('a refused write or create never happens later', async () => {
    const { fs, store } = staged(kind, 'write-through', { files });
    const allow = store.refuse('upload', 'EACCES');
    expect(await outcomeOf(fs.writeFile('/f', 'a longer text'))).toBe('EACCES');
    expect(await outcomeOf(fs.writeFile('/new', 'data'))).toBe('EACCES');
    allow();
    expect(await fs.readDir('/')).toEqual(['f', 'other']);
    expect((await fs.stat('/f')).size).toBe(8);
    await pass(LONG_MS);
    await fs.close();
    expect(store.texts).toEqual(files);
  });
});

describe.each(WHOLE_KINDS)('write-through to %s', (kind) => {
  test('the next change does not carry a refused one along', async () => {
    const { fs, store } = staged(kind, 'write-through', { files });
    const allow = store.refuse('upload', 'EDQUOT');
    expect(await outcomeOf((await writeAt(fs, '/f', 'XXXX')).sync())).toBe('EDQUOT');
    allow();
    await (await writeAt(fs, '/f', '!', 8)).sync();
    expect(store.uploadedTexts).toEqual(['/f: precious!']);
  });

  test('a write that was refused while its file was idle fails that file’s sync only', async () => {
    const { fs, store, logged } = staged(kind, 'write-through', { files });
    store.refuse('upload', 'ENOSPC', '/f');
    const refused = await writeAt(fs, '/f', 'X');
    const other = await writeAt(fs, '/other', 'O');
    await pass(IDLE_MS);
    expect(await outcomeOf(refused.sync())).toBe('EIO');
    expect(await outcomeOf(other.sync())).toBe('OK');
    expect(store.texts).toEqual({ '/f': 'precious', '/other': 'Other' });
    expect(logged).toEqual(['/f could not be stored: no space left; its change was dropped']);
  });

  test('a write that arrives during a refused upload is reported as lost', async () => {
    const { fs, store } = staged(kind, 'write-through', { files });
    const upload = store.hold('upload');
    const allow = store.refuse('upload', 'EACCES');
    const first = outcomeOf((await writeAt(fs, '/f', '1')).sync());
    await upload.reached;
    const second = await writeAt(fs, '/f', '2', 1);
    upload.release();
    expect(await first).toBe('EACCES');
    allow();
    expect(await outcomeOf(second.sync())).toBe('EIO');
    expect(store.texts).toEqual(files);
  });

  test('a change whose upload cannot get the old contents is dropped', async () => {
    const { fs, store } = staged(kind, 'write-through', { files });
    const allow = store.refuse('download', 'EIO');
    expect(await outcomeOf((await writeAt(fs, '/f', 'X', 3)).sync())).toBe('EIO');
    allow();
    await pass(LONG_MS);
    expect(store.count('upload')).toBe(0);
  });

  test('a file that a failed upload has left half written is stored again', async () => {
    const { fs, store, health } = staged(kind, 'write-through', { files, tears: true });
    const allow = store.refuse('midway', 'EIO');
    expect(await outcomeOf((await writeAt(fs, '/f', 'P')).sync())).toBe('EIO');
    expect(await fs.readFile('/f', 'utf8')).toBe('Precious');
    expect(health().problem).toContain('/f cannot be uploaded');
    allow();
    await pass(LONG_MS);
    expect(store.texts['/f']).toBe('Precious');
  });

  test('a change that was stored succeeds, even if the stat after it fails', async () => {
    const { fs, store } = staged(kind, 'write-through', { files });
    const file = await writeAt(fs, '/f', 'P');
    store.before('answer', () => store.refuse('stat', 'EIO'));
    expect(await outcomeOf(file.sync())).toBe('OK');
    expect(store.texts['/f']).toBe('Precious');
  });
});

test.each(inBothModes(KINDS))(
  'a refused removal keeps the file and its unsynced writes (%s, %s)',
  async (kind, mode) => {
    const { fs, store } = staged(kind, mode, { files });
    store.refuse('remove', 'EACCES');
    await writeAt(fs, '/f', 'P');
    expect(await outcomeOf(fs.remove('/f'))).toBe('EACCES');
    await pass(LONG_MS);
    expect(store.texts['/f']).toBe('Precious');
    expect(store.count('remove')).toBe(1);
  },
);

test.each(inBothModes(KINDS))('a removed file is not uploaded (%s, %s)', async (kind, mode) => {
  const { fs, store } = staged(kind, mode, { files });
  await writeAt(fs, '/f', 'P');
  await fs.remove('/f');
  await pass(LONG_MS);
  expect(store.texts).toEqual({ '/other': 'other' });
});

test('a refused truncation never happens, even if the file grew elsewhere meanwhile', async () => {
  const { fs, store } = staged('writeFile', 'write-through', { files: { '/f': 'precious' } });
  const allow = store.before('upload', () => {
    store.put('/f', 'precious, and more');
    throw new FsError('EACCES');
  });
  expect(await outcomeOf(truncate(fs, '/f', 0))).toBe('EACCES');
  allow();
  await pass(LONG_MS);
  expect(store.texts).toEqual({ '/f': 'precious, and more' });
});
