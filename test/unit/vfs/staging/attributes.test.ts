import { FsError, pathFs } from 'nfskit';
import { describe, expect, onTestFinished, test } from 'vitest';
import { tempFolder } from '../../../support/files.js';
import { statusOf } from '../../../support/nfs-client.js';
import { served } from '../../../support/servers.js';
import {
  ALICE,
  asUser,
  BOB,
  IDLE_MS,
  inBothModes,
  LONG_MS,
  MODES,
  outcomeOf,
  pass,
  restarted,
  staged,
  started,
  writeAt,
} from './setup.js';
import { KINDS, Store } from './store.js';

const files = { '/f': 'data', '/d/g': '' };
const LONG_AGO = new Date(5000);

describe.each(inBothModes(KINDS))('%s, %s', (kind, mode) => {
  test('a mode and times that are set after a write outlast its upload, as cp -p needs', async () => {
    const { fs, store } = staged(kind, mode);
    await fs.writeFile('/copy', '', { mode: 0o600 });
    await writeAt(fs, '/copy', 'data');
    await fs.utimes('/copy', new Date(4000), LONG_AGO);
    await fs.chmod('/copy', 0o750);
    const expected = { mode: 0o750, atime: { seconds: 4 }, mtime: { seconds: 5 } };
    expect(await fs.stat('/copy')).toMatchObject(expected);
    await pass(LONG_MS);
    expect(await fs.stat('/copy')).toMatchObject(expected);
    expect(store.texts).toEqual({ '/copy': 'data' });
  });

  test('a change of the contents ends the kept times, but not the mode', async () => {
    const { fs, store } = staged(kind, mode, { files });
    for (const path of ['/f', '/d/g']) {
      await fs.chmod(path, 0o700);
      await fs.utimes(path, LONG_AGO, LONG_AGO);
    }
    await fs.writeFile('/f', 'changed by us');
    store.put('/d/g', 'changed elsewhere');
    await pass(LONG_MS);
    for (const path of ['/f', '/d/g']) {
      expect((await fs.stat(path)).mode).toBe(0o700);
      expect((await fs.stat(path)).mtime.seconds).not.toBe(5);
    }
  });

  test('kept attributes end with their file', async () => {
    const { fs, store } = staged(kind, mode, { files });
    await fs.chmod('/f', 0o700);
    await fs.remove('/f');
    store.put('/f', 'another');
    expect((await fs.stat('/f')).mode).toBe(0o644);
  });

  test('an emulated mode is never set-user-id or set-group-id, but for a folder', async () => {
    const { fs } = staged(kind, mode, { files });
    await fs.writeFile('/new', '', { mode: 0o6755 });
    await fs.chmod('/f', 0o6755);
    await fs.chmod('/d', 0o3777);
    const stats = await Promise.all(['/new', '/f', '/d'].map((path) => fs.stat(path)));
    expect(stats.map((stat) => stat.mode)).toEqual([0o755, 0o755, 0o3777]);
  });

  test('with emulate: false, modes, times and owners are not supported', async () => {
    const { fs } = staged(kind, mode, { files, emulate: false });
    expect(await outcomeOf(fs.chmod('/f', 0o700))).toBe('ENOTSUP');
    expect(await outcomeOf(fs.utimes('/f', LONG_AGO, LONG_AGO))).toBe('ENOTSUP');
    expect(await outcomeOf(fs.chown('/f', ALICE, ALICE))).toBe('ENOTSUP');
  });

  test('a back end that can keep attributes gets them', async () => {
    const { fs, store } = staged(kind, mode, { methods: ['chmod', 'chown', 'utimes'] });
    await asUser(fs, ALICE).writeFile('/f', 'data', { mode: 0o640 });
    await asUser(fs, ALICE).utimes('/f', LONG_AGO, LONG_AGO);
    await fs.close();
    const expected = { mode: 0o640, uid: ALICE, gid: ALICE, mtime: { seconds: 5 } };
    expect(store.files.get('/f')!.attributes).toMatchObject(expected);
  });
});

test('write-through keeps no owners, and keeps modes only while the process runs', async () => {
  const { fs, store } = staged('writeFile', 'write-through', { files });
  expect(await outcomeOf(fs.chown('/f', ALICE, ALICE))).toBe('EPERM');
  await fs.chmod('/f', 0o700);
  expect((await started(store.backend, 'write-through').fs.stat('/f')).mode).toBe(0o644);
});

describe.each(KINDS)('write-back to %s', (kind) => {
  test('modes, owners and times outlast a kill, before and after the upload', async () => {
    const { fs, store, folder } = staged(kind, 'write-back', { files });
    await fs.writeFile('/staged', 'data');
    for (const path of ['/staged', '/f', '/d']) {
      await fs.chmod(path, 0o710);
      await fs.chown(path, ALICE, BOB);
      await fs.utimes(path, LONG_AGO, LONG_AGO);
    }
    const second = restarted(store.backend, folder);
    await pass(IDLE_MS);
    const third = restarted(store.backend, second.folder);
    const expected = { mode: 0o710, uid: ALICE, gid: BOB, mtime: { seconds: 5 } };
    for (const path of ['/staged', '/f', '/d'])
      expect(await third.fs.stat(path)).toMatchObject(expected);
  });

  test('a file’s mtime does not move at its upload', async () => {
    const { fs } = staged(kind, 'write-back');
    await fs.writeFile('/f', 'data');
    const { mtime } = await fs.stat('/f');
    await pass(LONG_MS);
    expect((await fs.stat('/f')).mtime).toEqual(mtime);
  });

  test('a chmod that fails after the upload is tried again, without the contents', async () => {
    const { fs, store } = staged(kind, 'write-back', { methods: ['chmod'] });
    const allow = store.refuse('chmod', 'EIO');
    await fs.writeFile('/f', 'data', { mode: 0o600 });
    await pass(IDLE_MS);
    allow();
    await pass(LONG_MS);
    expect(store.files.get('/f')!.attributes.mode).toBe(0o600);
    expect(store.uploads).toHaveLength(1);
  });
});

describe('the rights of NFS clients', () => {
  async function serving(stagingDir?: string) {
    const fs = pathFs(new Store('writeFile', { files }).backend, { stagingDir });
    onTestFinished(() => fs.close());
    const { client, root } = await served(fs);
    return { fs, root, alice: client.as(ALICE), bob: client.as(BOB) };
  }

  test('follow the owners that write-back keeps, before and after the upload', async () => {
    const { fs, root, alice, bob } = await serving(tempFolder());
    const file = await alice.createWith(root, 'private', 'secret', { mode: 0o600 });
    for (let round = 0; round < 2; round++) {
      expect(await alice.getattr(file)).toMatchObject({ uid: ALICE, gid: ALICE, mode: 0o600 });
      expect(await alice.text(file)).toBe('secret');
      expect(await statusOf(bob.read(file))).toBe('ACCES');
      expect(await statusOf(bob.write(file, 'x'))).toBe('ACCES');
      expect(await statusOf(bob.setattr(file, { mode: 0o666 }))).toBe('PERM');
      await fs.volume.flush();
    }
  });

  test('are the owner’s on an object with no known owner, until root gives it one', async () => {
    const { fs, root, alice, bob } = await serving(tempFolder());
    const file = await alice.lookup(root, 'f');
    await alice.write(file, 'A');
    await bob.setattr(file, { mode: 0o600 });
    expect(await alice.text(file)).toBe('Aata');
    await fs.chown('/f', BOB, BOB);
    expect(await statusOf(alice.read(file))).toBe('ACCES');
  });

  test('are the same for everyone with write-through', async () => {
    const { root, alice, bob } = await serving();
    const file = await alice.createWith(root, 'private', 'secret', { mode: 0o600 });
    expect(await bob.text(file)).toBe('secret');
  });
});

test('a file whose owner could not be set does not become set-user-id', async () => {
  const { fs, store } = staged('writeFile', 'write-back', { methods: ['chmod', 'chown'] });
  store.refuse('chown', 'EPERM');
  await asUser(fs, ALICE).writeFile('/tool', 'code', { mode: 0o6755 });
  await pass(IDLE_MS);
  expect(store.files.get('/tool')!.attributes.mode).toBe(0o755);
});

test.each([
  ['writeFile', 'write-through'],
  ['writeFile', 'write-back'],
  ['open', 'write-back'],
] as const)('a file that was created read-only can be written (%s, %s)', async (kind, mode) => {
  const { fs, store } = staged(kind, mode, { methods: ['chmod'] });
  store.before('upload', (path) => {
    if (store.files.get(path)?.attributes.mode === 0o444) throw new FsError('EACCES');
  });
  await fs.writeFile('/pack', '', { mode: 0o444 });
  await pass(IDLE_MS);
  await (await writeAt(fs, '/pack', 'objects')).sync();
  await pass(IDLE_MS);
  expect(store.texts).toEqual({ '/pack': 'objects' });
  expect(store.files.get('/pack')!.attributes.mode).toBe(0o444);
});

test('a folder that is made read-only still gets the files that were staged in it', async () => {
  const { fs, store } = staged('open', 'write-back', { methods: ['mkdir', 'chmod'] });
  await fs.mkdir('/d');
  await fs.writeFile('/d/f', 'data');
  store.before('chmod', (path) => path === '/d' && store.refuse('upload', 'EACCES'));
  await fs.chmod('/d', 0o555);
  await pass(IDLE_MS);
  expect(store.texts).toEqual({ '/d/f': 'data' });
});

test('a write in place moves an mtime that was kept', async () => {
  const { fs } = staged('open', 'write-through', { files: { '/f': 'old' } });
  await fs.utimes('/f', new Date(5000), new Date(5000));
  await (await writeAt(fs, '/f', 'new')).sync();
  expect((await fs.stat('/f')).mtime.seconds).not.toBe(5);
});

test.each(MODES)('a new file moves the kept mtime of its folder (%s)', async (mode) => {
  const { fs } = staged('writeFile', mode, { files: { '/d/old': '' } });
  await fs.utimes('/d', new Date(5000), new Date(5000));
  await fs.writeFile('/d/new', 'data');
  expect((await fs.stat('/d')).mtime.seconds).not.toBe(5);
});

test('a renamed file does not take the owner of the file that it replaces', async () => {
  const { fs } = staged('writeFile', 'write-back', { files: { '/from': 'new' } });
  await asUser(fs, ALICE).writeFile('/to', 'old');
  await pass(IDLE_MS);
  await fs.rename('/from', '/to');
  expect((await fs.stat('/to')).uid).not.toBe(ALICE);
});
