import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { codeOf } from '../support/errors.js';
import { NO_DEVICE } from '../vfs/file-types.js';
import type { BackendUnderTest, Check } from './subject.js';

/** It has no set-id bits, because an emulated mode never keeps them. */
const MODE = 0o640;
const TIME = { seconds: 1_000_000_000, nanoseconds: 0 };

/**
 * A back end that lacks `chmod` or `utimes` has not promised to keep attributes. So the method that
 * it does have may refuse or do nothing, and only what nfskit emulates must be kept.
 */
async function checkEmulatedAttributes(subject: BackendUnderTest): Promise<void> {
  const { fs, pathBackend } = subject;
  const path = subject.at('f');
  const allowRefusal = (error: unknown): void => {
    if (codeOf(error) !== 'ENOTSUP') throw error;
  };
  await fs.chmod(path, MODE).catch(allowRefusal);
  await fs.utimes(path, TIME, TIME).catch(allowRefusal);
  await subject.volume.flush();
  const { mode, mtime } = await fs.stat(path);
  if (pathBackend && !pathBackend.chmod) assert.equal(mode, MODE);
  if (pathBackend && !pathBackend.utimes) assert.deepEqual(mtime, TIME);
  assert.ok(mode === MODE || isDeepStrictEqual(mtime, TIME), 'neither mode nor time was kept');
}

/**
 * The checks of operations that change files. An operation that is not declared must be refused.
 */
export const WRITE_CHECKS: Record<string, Check> = {
  async 'what is written is read back, empty or large'(subject) {
    for (const content of [randomBytes(1_200_001), Buffer.from('short'), Buffer.alloc(0)]) {
      if (await subject.tryWrite('f', content))
        assert.ok(content.equals(await subject.read('f')), `${content.length} bytes`);
    }
  },

  async 'a write lands at its offset, and a gap reads as zeros'(subject) {
    if (!(await subject.tryWrite('f', 'abcdef'))) return;
    const file = await subject.fs.open(subject.at('f'), 'write');
    const data = Buffer.from('XY');
    await file.write(data, 2);
    await file.write(data.fill('Z'), 8);
    assert.equal((await file.stat()).size, 10);
    assert.equal(String(await subject.read('f')), 'abXYef\0\0ZZ');
  },

  async 'what was cut off does not come back'(subject) {
    if (!(await subject.tryWrite('f', 'abcdef'))) return;
    const file = await subject.fs.open(subject.at('f'), 'write');
    for (const size of [2, 4]) await file.truncate(size);
    assert.equal(String(await subject.read('f')), 'ab\0\0');
  },

  async 'a create is exclusive, but may be repeated with its verifier'(subject) {
    const { fs, volume, caller } = subject;
    if (!(await subject.tryWrite('taken', 'kept'))) return;
    await assert.rejects(fs.open(subject.at('taken'), 'create'), { code: 'EEXIST' });
    const place = { directory: await fs.stat(subject.folder), name: 'lock' };
    const create = async (verifier: bigint): Promise<bigint> => {
      const { uid, gid } = caller;
      const { node } = await volume.create(
        place,
        { type: 'file', verifier, mode: 0o600, uid, gid },
        caller,
      );
      return node.id;
    };
    assert.equal(await create(1n), await create(1n));
    await assert.rejects(create(2n), { code: 'EEXIST' });
  },

  async 'a removed file is stale, even once its name is used again'(subject) {
    const { fs, volume, caller, at } = subject;
    if (!(await subject.tryWrite('f', 'old'))) return;
    const old = await fs.stat(at('f'));
    await fs.remove(at('f'));
    assert.ok(!(await fs.readDir(subject.folder)).includes('f'));
    await subject.tryWrite('f', 'new');
    await assert.rejects(async () => volume.attributes(old, caller), { code: 'ESTALE' });
  },

  async 'a rename replaces its target, and the file keeps its id'(subject) {
    const { fs, at } = subject;
    if (!(await subject.tryWrite('a', 'A')) || !(await subject.tryWrite('b', 'B'))) return;
    const { id } = await fs.stat(at('a'));
    if (!(await subject.tryFeature('rename', () => fs.rename(at('a'), at('b'))))) return;
    assert.deepEqual([String(await subject.read('b')), (await fs.stat(at('b'))).id], ['A', id]);
    await assert.rejects(fs.stat(at('a')), { code: 'ENOENT' });
  },

  async 'a directory goes only when it is empty, and moves with all that it holds'(subject) {
    const { fs, at } = subject;
    if (!subject.hasFolders) return assert.rejects(fs.mkdir(at('d')));
    await fs.mkdir(at('d/e'), { recursive: true });
    const file = await fs.open(at('d/e/f'), 'create');
    await assert.rejects(fs.remove(at('d')), { code: 'ENOTEMPTY' });
    const move = (): Promise<void> => fs.rename(at('d'), at('z'));
    if (subject.volume.capabilities.emulated?.rename) {
      // Only files are renamed by copying. EXDEV makes `mv` move a directory's files one by one.
      await assert.rejects(move, { code: 'EXDEV' });
      assert.deepEqual(
        [await fs.readDir(subject.folder), await fs.readDir(at('d/e'))],
        [['d'], ['f']],
      );
      return;
    }
    if (!(await subject.tryFeature('rename', move))) return;
    await assert.rejects(fs.rename(at('z'), at('z/e/loop')), { code: 'EINVAL' });
    await file.write(Buffer.from('moved'), 0);
    assert.deepEqual(
      [String(await subject.read('z/e/f')), await fs.readDir(subject.folder)],
      ['moved', ['z']],
    );
    await fs.remove(at('z'), { recursive: true });
    assert.deepEqual(await fs.readDir(subject.folder), []);
  },

  async 'a listing meets each name once while the directory changes'(subject) {
    const { fs, volume, caller, at } = subject;
    const names = Array.from({ length: 24 }, (_, index) => `name-${index}`);
    for (const name of names) if (!(await subject.tryWrite(name, ''))) return;
    const directory = await fs.stat(subject.folder);
    const listed: string[] = [];
    for (let cookie = 0n, end = false; !end;) {
      const page = await volume.list(directory, cookie, 5, caller);
      for (const { name } of page.entries) {
        if (!names.includes(name)) continue;
        listed.push(name);
        await fs.remove(at(name));
      }
      await subject.tryWrite(`new-${listed.length}`, '');
      cookie = page.entries.at(-1)?.cookie ?? cookie;
      end = page.end;
    }
    assert.deepEqual(listed.sort(), names.sort());
  },

  async 'a name may hold anything but a slash'(subject) {
    const names = ['a b', '.hidden', '__proto__', 'é日本\u{1f600}', '100%#', '-', 'n'.repeat(200)];
    for (const name of names) if (!(await subject.tryWrite(name, name))) return;
    const listed = await subject.fs.readDir(subject.folder);
    for (const name of names)
      assert.deepEqual([listed.includes(name), String(await subject.read(name))], [true, name]);
  },

  async 'a symbolic link keeps its target, and is not followed'(subject) {
    const { fs, at } = subject;
    await subject.tryWrite('f', 'data');
    if (!(await subject.tryFeature('symlinks', () => fs.symlink('f', at('l'))))) return;
    assert.deepEqual([(await fs.stat(at('l'))).type, await fs.readLink(at('l'))], ['symlink', 'f']);
    await fs.remove(at('l'));
    assert.equal(String(await subject.read('f')), 'data');
  },

  async 'hard links are one file'(subject) {
    const { fs, at } = subject;
    if (!(await subject.tryWrite('a', 'one'))) return;
    if (!(await subject.tryFeature('hardLinks', () => fs.link(at('a'), at('b'))))) return;
    await subject.tryWrite('b', 'two');
    const a = await fs.stat(at('a'));
    const b = await fs.stat(at('b'));
    assert.deepEqual([String(await subject.read('a')), b.id, b.links], ['two', a.id, 2]);
    await fs.remove(at('a'));
    assert.equal(String(await subject.read('b')), 'two');
  },

  async 'modes and times are kept'(subject) {
    const { fs, at } = subject;
    if (!(await subject.tryWrite('f', 'data'))) return;
    if (subject.volume.capabilities.emulated?.attributes) return checkEmulatedAttributes(subject);
    const set = (): Promise<void> =>
      fs.chmod(at('f'), MODE).then(() => fs.utimes(at('f'), TIME, TIME));
    if (!(await subject.tryFeature('attributes', set))) return;
    await subject.volume.flush();
    const { mode, mtime } = await fs.stat(at('f'));
    assert.deepEqual([mode, mtime], [MODE, TIME]);
  },

  async 'a FIFO is one, where special files are declared'({ fs, volume, caller, folder, at }) {
    if (!volume.capabilities.writable || !volume.capabilities.specialFiles) return;
    await volume.create(
      { directory: await fs.stat(folder), name: 'p' },
      { type: 'fifo', mode: 0o600, uid: caller.uid, gid: caller.gid },
      caller,
    );
    const { type, device } = await fs.stat(at('p'));
    assert.deepEqual([type, device], ['fifo', NO_DEVICE]);
  },
};
