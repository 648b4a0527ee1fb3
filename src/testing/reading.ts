import assert from 'node:assert/strict';
import { walk, type WalkEntry } from '../tools/walk.js';
import type { FileSystem } from '../vfs/file-system.js';
import { FIRST_COOKIE, type DirectoryEntry } from '../vfs/volume.js';
import type { Check, BackendUnderTest } from './subject.js';

const MAX_SAMPLES = 100;

/** Returns some of the back end's objects. If the back end is writable, adds a few files first. */
export async function samples(subject: BackendUnderTest, type?: string): Promise<WalkEntry[]> {
  for (const name of ['a', 'b', 'c']) await subject.tryWrite(name, name.repeat(100));
  const found: WalkEntry[] = [];
  for await (const entry of walk(subject.fs, subject.folder, { order: 'breadth' })) {
    if (type !== undefined && entry.attributes.type !== type) continue;
    found.push(entry);
    if (found.length === MAX_SAMPLES) break;
  }
  assert.ok(found.length > 0, `the back end holds no ${type ?? 'object'} to test`);
  return found;
}

async function checkParts(fs: FileSystem, path: string): Promise<void> {
  const file = await fs.open(path);
  // A listing has only a guess for a file with `sizeUnknown`, so ask the open file.
  const { size } = await file.stat();
  const start = Math.max(0, size - 70_000);
  const tail = new Uint8Array(size - start + 10);
  assert.equal(await file.read(tail, start), size - start, `the size of ${path}`);
  const middle = (size - start) >> 1;
  const part = new Uint8Array(Math.min(7, size - start - middle));
  await file.read(part, start + middle);
  assert.deepEqual(part, tail.subarray(middle, middle + part.length), `the middle of ${path}`);
  assert.equal(await file.read(tail, size + 5), 0, `past the end of ${path}`);
}

/** The checks that apply to every back end. They work on whatever files it contains. */
export const READ_CHECKS: Record<string, Check> = {
  async 'the root is a directory, and its own parent'({ volume, caller }) {
    const root = await volume.root(caller);
    assert.equal(root.type, 'directory');
    assert.equal((await volume.parent(root, caller)).id, root.id);
  },

  async 'a name that is not there is missing'({ fs, at }) {
    await assert.rejects(fs.stat(at('no-such-name-7f3a')), { code: 'ENOENT' });
  },

  async 'an object that never was is stale'({ volume, caller }) {
    await assert.rejects(
      async () => volume.attributes({ id: 0x7654321fedcn, generation: 12345n }, caller),
      { code: 'ESTALE' },
    );
  },

  async 'an object is the same in a listing, by name and by id'(subject) {
    const ids = new Set<bigint>();
    for (const { path, attributes } of await samples(subject)) {
      const { id, generation, type, links } = attributes;
      for (const other of [
        await subject.fs.stat(path),
        await subject.volume.attributes(attributes, subject.caller),
      ]) {
        assert.deepEqual([other.id, other.generation, other.type], [id, generation, type], path);
      }
      assert.ok(
        id > 0n && links > 0 && (!ids.has(id) || links > 1),
        `${path} needs an id of its own, and a link`,
      );
      ids.add(id);
    }
  },

  async 'a file has as many bytes as its size says, whichever part is read'(subject) {
    const files = await samples(subject, 'file');
    await subject.inStorage(async (fs) => {
      for (const { path } of files) await checkParts(fs, path);
    });
  },

  async 'a listing can be resumed from any cookie'(subject) {
    const { volume, caller } = subject;
    for (const { attributes } of await samples(subject, 'directory')) {
      const { entries } = await volume.list(attributes, 0n, 20, caller);
      const names = (list: readonly DirectoryEntry[]): string[] => list.map(({ name }) => name);
      for (const [index, { cookie }] of entries.slice(0, -1).entries()) {
        assert.ok(cookie >= FIRST_COOKIE && cookie < 2n ** 63n);
        assert.deepEqual(
          names((await volume.list(attributes, cookie, 1, caller)).entries),
          names(entries.slice(index + 1, index + 2)),
        );
      }
    }
  },
};
