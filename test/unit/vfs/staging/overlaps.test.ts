// A change of contents beside another use of the same file, or of the same limit.
import { describe, expect, test } from 'vitest';
import { gate } from '../../../support/timing.js';
import {
  ALICE,
  asUser,
  IDLE_MS,
  KIB,
  LONG_MS,
  MODES,
  outcomeOf,
  pass,
  staged,
  writeAt,
} from './setup.js';

describe.each(MODES)('%s', (mode) => {
  describe.each([[[]], [['chmod' as const]]])('with the methods %j', (methods) => {
    test('a write does not undo the chmod of a file that was just read', async () => {
      const { fs } = staged('writeFile', mode, { files: { '/f': 'public' }, methods });
      await fs.readFile('/f');
      await fs.chmod('/f', 0o600);
      await writeAt(fs, '/f', ' secret', 6);
      expect((await fs.stat('/f')).mode).toBe(0o600);
    });

    test('nor a chmod that overlaps with it', async () => {
      const { fs, store } = staged('writeFile', mode, { files: { '/f': 'public' }, methods });
      const file = await fs.open('/f', 'write');
      const { reached, release } = store.hold('stat', '/f');
      const write = file.write(Buffer.from('!'), 6);
      await reached;
      const chmod = fs.chmod('/f', 0o600);
      await pass();
      release();
      await Promise.all([write, chmod]);
      expect((await fs.stat('/f')).mode).toBe(0o600);
    });
  });

  test('writers at the limit do not wait for files to become idle', async () => {
    const options = { maxStagedBytes: 300 * KIB, idleMs: LONG_MS };
    const { fs, store } = staged('writeFile', mode, options);
    const fill = async (path: string) => {
      const file = await fs.open(path, 'create');
      for (let at = 0; at < 200 * KIB; at += 20 * KIB)
        await file.write(Buffer.alloc(20 * KIB, path), at);
    };
    const paths = ['/a', '/b', '/c', '/d'];
    expect(await outcomeOf(Promise.all(paths.map(fill)))).toBe('OK');
    await fs.close();
    for (const path of paths) expect(store.texts[path]).toBe(path.repeat(100 * KIB));
  });
});

describe('write-back to a file with hard links', () => {
  const options = { files: { '/a': 'old' }, methods: ['link' as const] };

  test('a write that overlaps with the link reaches the new name', async () => {
    const { fs, store } = staged('open', 'write-back', options);
    const file = await fs.open('/a', 'write');
    const answer = gate();
    const { link: linkNow } = store.backend;
    store.backend.link = (...args) => answer.opened.then(() => linkNow!(...args));
    const link = fs.link('/a', '/b');
    await pass();
    const write = file.write(Buffer.from('new'), 0);
    await pass();
    answer.open();
    await Promise.all([link, write]);
    await fs.remove('/a');
    await pass(IDLE_MS);
    expect(store.texts).toEqual({ '/b': 'new' });
  });

  test('a name that is first looked up after an unsynced write is the same file', async () => {
    const { fs, store } = staged('open', 'write-back', options);
    store.files.set('/b', store.files.get('/a')!);
    await writeAt(fs, '/a', 'new');
    expect((await fs.stat('/b')).id).toBe((await fs.stat('/a')).id);
    expect(await fs.readFile('/b', 'utf8')).toBe('new');
  });

  test('removing the only name that was used keeps its unsynced write', async () => {
    const { fs, store } = staged('open', 'write-back', options);
    store.files.set('/b', store.files.get('/a')!);
    await writeAt(fs, '/a', 'new');
    await fs.remove('/a');
    expect(store.texts).toEqual({ '/b': 'new' });
  });
});

test("the first upload's lost answer is no conflict, before any version was seen", async () => {
  const { fs, store } = staged('writeFile', 'write-back', { hasVersions: true });
  const allow = store.refuse('answer', 'EIO');
  await fs.writeFile('/f', 'first');
  await pass(IDLE_MS);
  allow();
  await fs.writeFile('/f', 'second');
  await pass(LONG_MS);
  expect(store.texts).toEqual({ '/f': 'second' });
});

test("another user's chmod outlasts the mode of a new file that is still being written", async () => {
  const { fs, store } = staged('writeFile', 'write-back', { methods: ['chmod'] });
  const file = await asUser(fs, ALICE).open('/f', 'create');
  const { reached, release } = store.hold('upload');
  const chmod = fs.chmod('/f', 0o600);
  await reached;
  const write = file.write(Buffer.from('secret'), 0);
  await pass();
  release();
  await Promise.all([chmod, write]);
  await pass(LONG_MS);
  expect(store.texts).toEqual({ '/f': 'secret' });
  expect((await fs.stat('/f')).mode).toBe(0o600);
});
