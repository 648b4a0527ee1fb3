import { subtree, type FileSystem } from 'nfskit';
import { describe, expect, test } from 'vitest';
import { outcomeOf, restarted, staged } from './setup.js';

const ROOT_USER = { uid: 0, gid: 0, gids: [] };

describe.each<[string, (fs: FileSystem) => FileSystem]>([
  ['no wrapper', (fs) => fs],
  ['a subtree', (fs) => subtree(fs, '/top')],
])('after a restart of write-back, with %s', (name, wrap) => {
  const top = name === 'no wrapper' ? '/top' : '';
  const files = { '/top/d/log': 'old', '/top/other': 'other' };

  test.each<[string, (fs: FileSystem) => Promise<unknown>]>([
    ['renamed', (fs) => fs.rename(`${top}/d/log`, `${top}/d/log.1`)],
    ['removed', (fs) => fs.remove(`${top}/d/log`)],
    [
      'moved with its folder',
      (fs) => fs.rename(`${top}/d`, `${top}/e`).then(() => fs.mkdir(`${top}/d`)),
    ],
  ])(
    'the handle of a file that was %s never leads to the next file at its path',
    async (_how, leave) => {
      const { fs, store, folder } = staged('writeFile', 'write-back', {
        files,
        methods: ['rename', 'mkdir'],
      });
      const before = wrap(fs);
      const [old, other] = [await before.stat(`${top}/d/log`), await before.stat(`${top}/other`)];
      await leave(before);
      await before.writeFile(`${top}/d/log`, 'the next');
      const next = await before.stat(`${top}/d/log`);

      const { volume } = wrap(restarted(store.backend, folder).fs);
      expect(await outcomeOf(volume.attributes(old, ROOT_USER))).toBe('ESTALE');
      expect(await volume.attributes(next, ROOT_USER)).toMatchObject({ size: 8 });
      expect(await volume.attributes(other, ROOT_USER)).toMatchObject({ size: 5 });
    },
  );
});
