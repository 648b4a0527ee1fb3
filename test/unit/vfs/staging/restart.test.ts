import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import {
  IDLE_MS,
  LONG_MS,
  outcomeOf,
  pass,
  restarted,
  staged,
  truncate,
  writeAt,
} from './setup.js';
import { KINDS } from './store.js';

describe.each(KINDS)('after a kill of write-back to %s', (kind) => {
  test('synced changes show at once, and are then uploaded', async () => {
    const files = { '/patched': 'old text', '/cut': 'old text', '/saved': 'old text' };
    const { fs, store, folder } = staged(kind, 'write-back', { files });
    await (await writeAt(fs, '/patched', 'new')).sync();
    await truncate(fs, '/cut', 3);
    await fs.writeFile('/temporary', 'saved');
    await fs.rename('/temporary', '/saved');
    await fs.writeFile('/empty', '');
    await fs.writeFile('/a "née"\n😀', 'odd');
    await fs.writeFile('/removed', 'data');
    await fs.remove('/removed');
    const expected = {
      '/patched': 'new text',
      '/cut': 'old',
      '/saved': 'saved',
      '/empty': '',
      '/a "née"\n😀': 'odd',
    };

    const next = restarted(store.backend, folder);
    for (const [path, text] of Object.entries(expected))
      expect(await next.fs.readFile(path, 'utf8')).toBe(text);
    expect(store.texts).toEqual(files);
    await pass(LONG_MS);
    expect(store.texts).toEqual(expected);
    expect(readdirSync(join(next.folder, 'data'))).toEqual([]);
  });

  test('writes that were never synced leave no trace', async () => {
    const { fs, store, folder } = staged(kind, 'write-back', { files: { '/old': 'old' } });
    await writeAt(fs, '/old', 'unsynced');
    await fs.writeFile('/new', 'synced');
    await writeAt(fs, '/new', ' and not', 6);
    const next = restarted(store.backend, folder);
    expect(readdirSync(join(next.folder, 'data'))).toHaveLength(1);
    await pass(LONG_MS);
    expect(store.texts).toEqual({ '/old': 'old', '/new': 'synced' });
  });

  test('an upload that was halfway is finished, even of unsynced writes', async () => {
    const options = { files: { '/f': 'old text' }, tears: true };
    const { fs, store, folder } = staged(kind, 'write-back', options);
    const upload = store.hold('midway');
    await writeAt(fs, '/f', 'new');
    await pass(IDLE_MS);
    await upload.reached;
    restarted(store.backend, folder);
    await pass(LONG_MS);
    expect(store.texts).toEqual({ '/f': 'new text' });
  });

  test('a file that was uploaded does not undo a later change made elsewhere', async () => {
    const { fs, store, folder } = staged(kind, 'write-back');
    await fs.writeFile('/f', 'ours');
    await pass(IDLE_MS);
    restarted(store.backend, folder, () => store.put('/f', 'theirs'));
    await pass(LONG_MS);
    expect(store.texts).toEqual({ '/f': 'theirs' });
  });

  test.each([
    ['rename', '/d/f'],
    ['answer', '/e/f'],
  ] as const)(
    'during the step %s of a folder’s rename, its file ends at %s',
    async (step, path) => {
      const options = { files: { '/d/f': 'old text' }, methods: ['rename'] } as const;
      const { fs, store, folder } = staged(kind, 'write-back', options);
      await (await writeAt(fs, '/d/f', 'new')).sync();
      const rename = store.hold(step);
      void fs.rename('/d', '/e');
      await rename.reached;

      const allow = store.refuse('stat', 'EIO');
      const next = restarted(store.backend, folder);
      expect(await outcomeOf(next.fs.readDir('/'))).toBe('EIO');
      expect(next.health().staged?.files).toBe(1);
      allow();
      await pass(LONG_MS);
      expect(store.texts).toEqual({ [path]: 'new text' });
    },
  );

  test('a client may repeat its exclusive create', async () => {
    const { fs, store, folder } = staged(kind, 'write-back');
    const create = async ({ volume }: typeof fs, verifier: bigint) => {
      const caller = { uid: 0, gid: 0, gids: [] };
      const place = { directory: await volume.root(caller), name: 'f' };
      await volume.create(place, { type: 'file', mode: 0o644, uid: 0, gid: 0, verifier }, caller);
    };
    await create(fs, 7n);
    const next = restarted(store.backend, folder);
    expect(await outcomeOf(create(next.fs, 8n))).toBe('EEXIST');
    expect(await outcomeOf(create(next.fs, 7n))).toBe('OK');
  });
});
