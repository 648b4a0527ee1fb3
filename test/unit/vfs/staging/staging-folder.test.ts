import * as host from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { FsError, pathFs } from 'nfskit';
import { describe, expect, test, vi } from 'vitest';
import { disk } from '../../../../src/vfs/adapter/staging/disk.js';
import { tempFolder } from '../../../support/files.js';
import {
  ALICE,
  asUser,
  LONG_MS,
  outcomeOf,
  pass,
  restarted,
  staged,
  started,
  truncate,
  writeAt,
} from './setup.js';
import { Store } from './store.js';

const { backend } = new Store('writeFile');
const journalOf = (folder: string) => host.readFileSync(join(folder, 'journal'), 'utf8');

function edit(path: string, change: (text: string) => string) {
  host.writeFileSync(path, change(host.readFileSync(path, 'utf8')));
}

describe('a staging folder', () => {
  test('is made with its parents, for its user only', async () => {
    const stagingDir = join(tempFolder(), 'a/b');
    await started(backend, 'write-back', { stagingDir }).fs.writeFile('/f', 'data');
    for (const name of [
      '.',
      ...host.readdirSync(stagingDir, { recursive: true, encoding: 'utf8' }),
    ])
      expect(host.statSync(join(stagingDir, name)).mode & 0o077).toBe(0);
  });

  test('is refused while it is in use', async () => {
    const { fs, folder: stagingDir } = started(backend, 'write-back');
    expect(() => pathFs(backend, { stagingDir })).toThrow(
      `cannot use the staging folder ${stagingDir}: it is in use`,
    );
    await fs.close();
    await pathFs(backend, { stagingDir }).close();
  });

  test('is refused to another source, and stays usable', async () => {
    const stagingDir = tempFolder();
    await pathFs(backend, { stagingDir, sourceName: 'one' }).close();
    expect(() => pathFs(backend, { stagingDir, sourceName: 'two' })).toThrow(
      "it belongs to the source 'one', not to 'two'",
    );
    await pathFs(backend, { stagingDir, sourceName: 'one' }).close();
  });

  test.each([
    ['staging.json', '{"format":2}', "its format, 2, is a newer nfskit's"],
    ['staging.json', '{"format":1', 'staging.json is damaged'],
    ['staging.json', 'null', 'staging.json is damaged'],
    ['thesis.tex', '', "it holds other files, such as 'thesis.tex'; give an empty folder"],
  ])('with the file %s that holds %j is refused, and left alone', (name, contents, message) => {
    const stagingDir = tempFolder();
    host.writeFileSync(join(stagingDir, name), contents);
    expect(() => pathFs(backend, { stagingDir })).toThrow(message);
    expect(host.readdirSync(stagingDir).filter((each) => each !== 'lock')).toEqual([name]);
  });

  test('is refused to a volatile back end', () => {
    const options = { stagingDir: tempFolder() };
    expect(() => pathFs({ ...backend, volatile: true }, options)).toThrow('volatile back end');
  });

  test('on a full disk refuses changes, and keeps what it has', async () => {
    const { fs, store } = staged('writeFile', 'write-back');
    await fs.writeFile('/f', 'data');
    const [journal] = vi.mocked(disk.open).mock.results;
    const write = vi.spyOn(Object.getPrototypeOf(journal!.value), 'write');
    write.mockThrow(new FsError('ENOSPC'));
    expect(await outcomeOf(writeAt(fs, '/f', 'more', 4))).toBe('ENOSPC');
    expect(await outcomeOf(truncate(fs, '/f', 0))).toBe('ENOSPC');
    expect(await outcomeOf(fs.chmod('/f', 0o600))).toBe('ENOSPC');
    expect(await outcomeOf(fs.writeFile('/g', ''))).toBe('ENOSPC');
    write.mockRestore();
    await pass(LONG_MS);
    expect(store.texts).toEqual({ '/f': 'data' });
    expect((await fs.stat('/f')).mode).toBe(0o644);
  });

  test('has a file’s bytes on the disk before its record, and both before a sync returns', async () => {
    const { fs } = staged('writeFile', 'write-back', { files: { '/f': 'old' } });
    const file = await writeAt(fs, '/f', 'new');
    const [journal, data] = vi.mocked(disk.open).mock.results.map(({ value }) => value);
    const steps: string[] = [];
    data.sync = async () => steps.push('sync the data');
    journal.write = () => steps.push('write the record');
    journal.sync = async () => steps.push('sync the journal');
    await file.sync();
    expect(steps).toEqual(['sync the data', 'write the record', 'sync the journal']);
    expect(disk.syncFolder).toHaveBeenCalledOnce();
  });
});

describe('the journal', () => {
  async function withTwoFiles() {
    const setup = staged('writeFile', 'write-back');
    await setup.fs.writeFile('/a', 'first');
    await setup.fs.writeFile('/b', 'second');
    return setup;
  }

  test.each(['1234abcd {"kind":"do', '\0\0\0\0', '1234abcd {}\n\0\0\n'])(
    'may end in the torn text %j',
    async (tail) => {
      const { store, folder } = await withTwoFiles();
      const next = restarted(store.backend, folder, (at) =>
        host.appendFileSync(join(at, 'journal'), tail),
      );
      await next.fs.writeFile('/c', 'third');
      await restarted(store.backend, next.folder).fs.close();
      expect(store.texts).toEqual({ '/a': 'first', '/b': 'second', '/c': 'third' });
    },
  );

  test('with a damaged line in its middle is refused, and nothing is changed', async () => {
    const { store, folder } = await withTwoFiles();
    let copy = '';
    const damage = (at: string) => {
      copy = at;
      edit(join(at, 'journal'), (text) => text.replace('/a', '/x'));
    };
    expect(() => restarted(store.backend, folder, damage)).toThrow(
      'line 1 of its journal is damaged',
    );
    expect(journalOf(copy)).toBe(journalOf(folder).replace('/a', '/x'));
    expect(host.readdirSync(join(copy, 'data'))).toHaveLength(2);
  });

  test('is refused if a data file is shorter than its record', async () => {
    const { store, folder } = await withTwoFiles();
    const cut = (at: string) =>
      host.truncateSync(join(at, 'data', host.readdirSync(join(at, 'data'))[0]!), 1);
    expect(() => restarted(store.backend, folder, cut)).toThrow(
      /which holds \/., has been cut short/,
    );
  });

  test('is compacted, and still has everything', async () => {
    const { fs, store, folder } = staged('writeFile', 'write-back', {
      files: { '/f': '', '/d/g': '' },
    });
    await fs.writeFile('/staged', 'data');
    await fs.remove('/d/g');
    for (let count = 0; count < 1100; count++) await fs.chmod('/f', 0o600 + (count % 2));
    expect(journalOf(folder).split('\n').length).toBeLessThan(200);
    const next = restarted(store.backend, folder).fs;
    expect(await next.readDir('/')).toEqual(['d', 'f', 'staged']);
    expect(await next.readFile('/staged', 'utf8')).toBe('data');
    expect((await next.stat('/f')).mode).toBe(0o601);
  });
});

// Users have folders of this format. If this test fails, mend the code, and leave the fixture alone.
test('a folder of format 1, with every kind of entry, opens whole', async () => {
  const fixture = fileURLToPath(new URL('format-1', import.meta.url));
  const kinds = new Set(journalOf(fixture).match(/(?<="kind":")\w+/g));
  expect([...kinds].sort().join(' ')).toBe(
    'done file forget keep moved moving pin retire stayed unpin',
  );
  const stagingDir = tempFolder();
  host.cpSync(fixture, stagingDir, { recursive: true });
  const files = {
    '/patched': 'old text',
    '/saved': 'old text',
    '/sent': 'our upload',
    '/disputed': 'theirs',
    '/uploaded': 'changed elsewhere',
    '/forgotten': '',
    '/moved/f': 'old text',
    '/stayed/f': '',
    '/unanswered/f': 'old',
  };
  const options = { files, hasVersions: true, stagingDir, sourceName: 'example://store' };
  const { fs, store } = staged('writeFileStream', 'write-back', options);

  const alice = asUser(fs, ALICE);
  expect(await alice.readDir('/')).toEqual([
    'disputed',
    'empty',
    'forgotten',
    'moved',
    'new',
    'patched',
    'pinned',
    'saved',
    'sent',
    'stayed',
    'unanswered',
    'uploaded',
  ]);
  await fs.volume.flush();
  expect(store.texts).toEqual({
    ...files,
    '/new': 'new\0\0file\0',
    '/empty': '',
    '/patched': 'old NE\0\0',
    '/saved': 'saved',
    '/sent': 'a later state',
    '/disputed.conflict-00000006': 'ours',
    '/moved/f': 'NEW text',
    '/unanswered/f': 'new',
  });
  const times = { atime: { seconds: 4 }, mtime: { seconds: 5, nanoseconds: 6 } };
  expect(await fs.stat('/new')).toMatchObject({ mode: 0o600, uid: 1001, gid: 100, ...times });
  expect(await fs.stat('/stayed/f')).toMatchObject({ mode: 0o700, uid: 1002, gid: 100, ...times });
  expect((await fs.stat('/moved')).mode).toBe(0o750);
  expect((await fs.stat('/forgotten')).mode).toBe(0o644);
});
