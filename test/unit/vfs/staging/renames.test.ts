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
  writeAt,
} from './setup.js';
import { KINDS } from './store.js';

const files = { '/from': 'new', '/to': 'old target' };

describe.each(inBothModes(KINDS))('an emulated rename (%s, %s)', (kind, mode) => {
  test('replaces its target with one upload, and keeps the mode and the times', async () => {
    const { fs, store } = staged(kind, mode, { files });
    await fs.chmod('/from', 0o751);
    await fs.utimes('/from', new Date(4000), new Date(5000));
    await fs.chmod('/to', 0o600);
    await fs.rename('/from', '/to');
    expect(store.texts).toEqual({ '/to': 'new' });
    expect(store.uploadedTexts).toEqual(['/to: new']);
    expect(await fs.stat('/to')).toMatchObject({ mode: 0o751, mtime: { seconds: 5 } });
  });

  test('takes along unsynced writes, and files that are open', async () => {
    const { fs, store } = staged(kind, mode, { files });
    await writeAt(fs, '/to', 'OLD');
    const file = await writeAt(fs, '/from', 'N');
    await fs.rename('/from', '/to');
    await file.write(Buffer.from('er'), 3);
    await file.sync();
    await pass(LONG_MS);
    expect(store.texts).toEqual({ '/to': 'Newer' });
  });

  test.each([0, MIB, MIB + 1])('copies a file of %i bytes', async (size) => {
    const options = { files: { '/from': pattern(size) }, maxStagedMemoryBytes: 256 * KIB };
    const { fs, store } = staged(kind, mode, options);
    await fs.rename('/from', '/to');
    expect(isSame(store.files.get('/to')?.bytes, pattern(size))).toBe(true);
  });

  test.each(['download', 'upload'] as const)('whose %s is refused never happens', async (step) => {
    const { fs, store, health } = staged(kind, mode, { files: { '/from': 'new' } });
    const allow = store.refuse(step, 'EACCES');
    expect(await outcomeOf(fs.rename('/from', '/to'))).toBe('EACCES');
    allow();
    expect(await fs.readDir('/')).toEqual(['from']);
    await pass(LONG_MS);
    expect(store.texts).toEqual({ '/from': 'new' });
    expect(health()).toEqual({});
  });

  test('whose upload is refused leaves the target as it was', async () => {
    const { fs, store } = staged(kind, mode, { files });
    const allow = store.refuse('upload', 'ENOSPC');
    expect(await outcomeOf(fs.rename('/from', '/to'))).toBe('ENOSPC');
    allow();
    await pass(LONG_MS);
    expect(store.texts).toEqual(files);
  });

  test('whose removal is refused takes its copy back', async () => {
    const { fs, store } = staged(kind, mode, { files });
    store.refuse('remove', 'EACCES', '/from');
    expect(await outcomeOf(fs.rename('/from', '/free'))).toBe('EACCES');
    expect(store.texts).toEqual(files);
  });

  test('that has replaced its target succeeds, even if the source stays', async () => {
    const { fs, store, logged } = staged(kind, mode, { files });
    store.refuse('remove', 'EACCES', '/from');
    expect(await outcomeOf(fs.rename('/from', '/to'))).toBe('OK');
    expect(store.texts).toEqual({ '/from': 'new', '/to': 'new' });
    expect(logged).toEqual([expect.stringContaining('/from was renamed to /to, but it is still')]);
  });

  test('whose removal times out keeps its copy', async () => {
    const { fs, store } = staged(kind, mode, { files: { '/from': 'new' } });
    store.refuse('remove', 'ETIMEDOUT', '/from');
    expect(await outcomeOf(fs.rename('/from', '/to'))).toBe('OK');
    expect(store.texts['/to']).toBe('new');
  });

  test('does not remove a source that was changed elsewhere meanwhile', async () => {
    const { fs, store } = staged(kind, mode, { files: { '/from': 'new' } });
    store.before('answer', () => store.put('/from', 'changed elsewhere'));
    expect(await outcomeOf(fs.rename('/from', '/to'))).toBe('EAGAIN');
    expect(store.texts).toEqual({ '/from': 'changed elsewhere' });
  });

  test('does not move a folder, but lets mv do so file by file', async () => {
    const inFolder = { '/d/f': 'data' };
    const withMkdir = staged(kind, mode, { files: inFolder, methods: ['mkdir'] });
    expect(await outcomeOf(withMkdir.fs.rename('/d', '/e'))).toBe('EXDEV');
    const { fs } = staged(kind, mode, { files: inFolder });
    expect(await outcomeOf(fs.rename('/d', '/e'))).toBe('ENOTSUP');
  });

  test('is turned off by emulate: false', async () => {
    const { fs, store } = staged(kind, mode, { files, emulate: false });
    expect(fs.volume.capabilities.rename).toBe(false);
    expect(await outcomeOf(fs.rename('/from', '/to'))).toBe('ENOTSUP');
    expect(store.texts).toEqual(files);
  });
});

describe.each(inBothModes(KINDS))('the back end’s own rename (%s, %s)', (kind, mode) => {
  test('of a folder takes along staged files and kept modes', async () => {
    const { fs, store } = staged(kind, mode, { files: { '/d/old': 'old' }, methods: ['rename'] });
    await fs.chmod('/d/old', 0o700);
    await writeAt(fs, '/d/old', 'O');
    await fs.writeFile('/d/new', 'new');
    await fs.rename('/d', '/e');
    expect(await fs.readFile('/e/old', 'utf8')).toBe('Old');
    await pass(IDLE_MS);
    expect(store.texts).toEqual({ '/e/old': 'Old', '/e/new': 'new' });
    expect((await fs.stat('/e/old')).mode).toBe(0o700);
  });

  test('is not undone by the unsynced writes of its target', async () => {
    const { fs, store } = staged(kind, mode, { files, methods: ['rename'] });
    await writeAt(fs, '/to', 'OLD');
    await fs.rename('/from', '/to');
    await pass(LONG_MS);
    expect(store.texts).toEqual({ '/to': 'new' });
  });

  test('that is refused leaves both files their unsynced writes', async () => {
    const { fs, store } = staged(kind, mode, { files, methods: ['rename'] });
    store.refuse('rename', 'EACCES');
    await writeAt(fs, '/from', 'N');
    await writeAt(fs, '/to', 'O');
    expect(await outcomeOf(fs.rename('/from', '/to'))).toBe('EACCES');
    await pass(LONG_MS);
    expect(store.texts).toEqual({ '/from': 'New', '/to': 'Old target' });
  });
});
