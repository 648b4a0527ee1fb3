import { FsError, type Caller, type PathBackend } from 'nfskit';
import { describe, expect, test } from 'vitest';
import {
  ALICE,
  asUser,
  BOB,
  IDLE_MS,
  inBothModes,
  LONG_MS,
  outcomeOf,
  pass,
  restarted,
  staged,
  started,
  writeAt,
} from './setup.js';
import { KINDS, Store, WHOLE_KINDS, type Kind } from './store.js';

function refuseBob(_path: string, { uid }: Caller) {
  if (uid === BOB) throw new FsError('EACCES');
}

/** A back end that gives each user a store of their own. */
function storePerUser(kind: Kind, ofAlice: string, ofBob: string) {
  const stores = new Map([
    [ALICE, new Store(kind, { files: { '/f': ofAlice } })],
    [BOB, new Store(kind, { files: { '/f': ofBob } })],
  ]);
  const backend: Record<string, unknown> = {};
  for (const name of Object.keys(stores.get(ALICE)!.backend)) {
    backend[name] = (...args: any[]) => {
      const { uid } = args.find((argument) => argument?.gids);
      return (stores.get(uid)!.backend as any)[name](...args);
    };
  }
  return { backend: backend as unknown as PathBackend, stores };
}

describe.each(inBothModes(KINDS))('%s, %s', (kind, mode) => {
  test('a user whom the back end refuses gets nothing from another’s copy', async () => {
    const { fs, store } = staged(kind, mode, { files: { '/f': 'secret' }, hasVersions: true });
    store.before('download', refuseBob);
    await asUser(fs, ALICE).readFile('/f');
    expect(await outcomeOf(asUser(fs, BOB).readFile('/f'))).toBe('EACCES');
    await writeAt(asUser(fs, ALICE), '/f', 'SECRET');
    expect(await outcomeOf(asUser(fs, BOB).readFile('/f'))).toBe('EACCES');
    await pass(IDLE_MS);
    expect(await outcomeOf(asUser(fs, BOB).readFile('/f'))).toBe('EACCES');
  });

  test('a write does not let a user read the rest of the file', async () => {
    const { fs, store } = staged(kind, mode, { files: { '/f': 'secret' } });
    store.before('download', refuseBob);
    store.before('upload', refuseBob);
    await asUser(fs, ALICE).readFile('/f');
    await outcomeOf(writeAt(asUser(fs, BOB), '/f', 'X'));
    expect(await outcomeOf(asUser(fs, BOB).readFile('/f'))).toBe('EACCES');
  });

  test('a refused user’s write does not travel with another’s upload', async () => {
    const { fs, store } = staged(kind, mode, { files: { '/f': '----' } });
    store.before('upload', refuseBob);
    await writeAt(asUser(fs, ALICE), '/f', 'A');
    await outcomeOf(writeAt(asUser(fs, BOB), '/f', 'B', 1));
    await outcomeOf(writeAt(asUser(fs, ALICE), '/f', 'A', 2));
    await pass(LONG_MS);
    expect(store.texts['/f']).toMatch(/^A-.-$/);
  });

  test('each user sees, and changes, the contents that the back end has for them', async () => {
    const { backend, stores } = storePerUser(kind, 'of alice', 'of bob..');
    const { fs } = started(backend, mode);
    const alice = asUser(fs, ALICE);
    const bob = asUser(fs, BOB);
    const readBoth = () => Promise.all([alice.readFile('/f', 'utf8'), bob.readFile('/f', 'utf8')]);
    expect(await readBoth()).toEqual(['of alice', 'of bob..']);
    await writeAt(alice, '/f', 'AA');
    expect(await readBoth()).toEqual(['AA alice', 'of bob..']);
    await writeAt(bob, '/f', 'B');
    await fs.close();
    expect([...stores.values()].map(({ texts }) => texts['/f'])).toEqual(['AA alice', 'Bf bob..']);
  });

  test('users whose files were equal do not see each other’s changes', async () => {
    const { fs } = started(storePerUser(kind, 'template', 'template').backend, mode);
    for (const uid of [ALICE, BOB]) await asUser(fs, uid).readFile('/f');
    await writeAt(asUser(fs, ALICE), '/f', 'a secret');
    expect(await asUser(fs, BOB).readFile('/f', 'utf8')).toBe('template');
  });

  test('two users who write in turn both get their bytes stored', async () => {
    const { fs, store } = staged(kind, mode, { files: { '/f': '' } });
    for (let offset = 0; offset < 6; offset++)
      await writeAt(asUser(fs, offset % 2 ? BOB : ALICE), '/f', offset % 2 ? 'b' : 'a', offset);
    expect(await fs.readFile('/f', 'utf8')).toBe('ababab');
    await fs.close();
    expect(store.texts).toEqual({ '/f': 'ababab' });
  });
});

test.each(inBothModes(['writeFile', 'writeFileStream']))(
  'users who read one file in turn download it once each (%s, %s)',
  async (kind, mode) => {
    const { fs, store } = staged(kind, mode, { files: { '/f': 'shared' } });
    for (let turn = 0; turn < 10; turn++) await asUser(fs, turn % 2 ? BOB : ALICE).readFile('/f');
    expect(store.count('download')).toBe(2);
  },
);

test('with soleUser, all users share one download', async () => {
  const store = new Store('writeFile', { files: { '/f': 'shared' } });
  const soleUser = { uid: 7, gid: 7, gids: [] };
  const { fs } = started({ ...store.backend, soleUser }, 'write-through');
  for (const uid of [ALICE, BOB]) await asUser(fs, uid).readFile('/f');
  expect(store.count('download')).toBe(1);
});

test.each(WHOLE_KINDS)('a staged file is still its writer’s after a restart (%s)', async (kind) => {
  const { fs, store, folder } = staged(kind, 'write-back');
  await asUser(fs, ALICE).writeFile('/f', 'secret');
  const uploaders: number[] = [];
  store.before('upload', (_path, { uid }) => uploaders.push(uid));
  store.before('download', refuseBob);
  const bob = asUser(restarted(store.backend, folder).fs, BOB);
  expect(await outcomeOf(bob.readFile('/f'))).toBe('EACCES');
  expect(uploaders).toEqual([ALICE]);
});
