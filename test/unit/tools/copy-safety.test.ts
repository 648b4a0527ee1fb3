import { mkdirSync, readdirSync, renameSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import {
  applyDiff,
  cached,
  connect,
  copy,
  count,
  diff,
  equal,
  FileSystem,
  FsError,
  hostFs,
  memoryFs,
  mountTable,
  overlayFs,
  pathFs,
  serve,
  size,
  subtree,
  type Volume,
} from 'nfskit';
import { describe, expect, onTestFinished, test } from 'vitest';
import { tempFolder } from '../../support/files.js';
import { nfskit } from '../../support/processes.js';
import { plant, treeOf } from '../../support/trees.js';

/** A view of `fs` in which some members of the volume are replaced. */
function altered({ volume }: FileSystem, changes: Partial<Volume>): FileSystem {
  const get = (_: unknown, name: keyof Volume) => {
    const member = name in changes ? changes[name] : volume[name];
    return typeof member === 'function' ? member.bind(volume) : member;
  };
  return new FileSystem(new Proxy({} as Volume, { get: get as any }));
}

function withoutRename(fs: FileSystem, changes: Partial<Volume> = {}): FileSystem {
  return altered(fs, { capabilities: { ...fs.volume.capabilities, rename: false }, ...changes });
}

/** A flat object store that logs its changes. */
function bucket(initial: Record<string, string>, statExtras = (): object => ({})) {
  const files = new Map(Object.entries(initial));
  const calls: string[] = [];
  const backend = {
    stat: (path: string): any =>
      path === '/'
        ? { type: 'directory' }
        : files.has(path)
          ? { type: 'file', size: files.get(path)!.length, ...statExtras() }
          : undefined,
    readDir: () => [...files.keys()].map((path) => path.slice(1)),
    readFile: (path: string) => Buffer.from(files.get(path)!),
    writeFile(path: string, data: Uint8Array) {
      calls.push(`put ${path}`);
      files.set(path, Buffer.from(data).toString());
    },
    remove(path: string) {
      calls.push(`remove ${path}`);
      files.delete(path);
    },
  };
  return { backend, calls, contents: () => Object.fromEntries(files) };
}

const fail = (): never => {
  throw new FsError('ENOSPC');
};
const hang = () => new Promise<never>(() => undefined);

describe('the old file stays until the new one is whole', () => {
  test.each([false, true])('an object store gets one upload (write-back: %s)', async (isBack) => {
    const { backend, calls, contents } = bucket({ '/f': 'the old one' });
    const target = pathFs(backend, isBack ? { stagingDir: tempFolder() } : {});
    await copy(await plant({ f: 'new', g: 'more' }), target);
    await target.close();
    expect(contents()).toEqual({ '/f': 'new', '/g': 'more' });
    await target.close();
    expect(calls.sort()).toEqual(['put /f', 'put /g']);
  });

  test('a view of an object store gets no draft', async () => {
    const { backend, calls, contents } = bucket({ '/f': 'old' });
    await copy(await plant({ f: 'new' }), subtree(backend, '/'));
    expect([contents(), calls]).toEqual([{ '/f': 'new' }, ['put /f']]);
  });

  test('when the source fails', async () => {
    const source = altered(await plant({ f: 'new', g: 'new' }), { read: fail });
    const { backend, calls } = bucket({ '/f': 'old' });
    const plain = await plant({ f: 'old' });
    for (const target of [backend, subtree(backend, '/'), withoutRename(plain)])
      await expect(copy(source, target)).rejects.toMatchObject({ code: 'ENOSPC' });
    expect([calls, await treeOf(plain)]).toEqual([[], { f: 'old' }]);
  });

  test.each([['old'], [{ '->': 'there' }]])('when a target with no rename fills up', async (f) => {
    const target = await plant({ f }, memoryFs({ maxBytes: 2e6 }));
    const copied = copy(await plant({ f: 'x'.repeat(4e6) }), withoutRename(target));
    await expect(copied).rejects.toMatchObject({ code: 'ENOSPC' });
    expect(await treeOf(target)).toEqual({ f });
  });

  test("another file's lost write does not fail the copy", async () => {
    let losses = 0;
    const inner = memoryFs();
    const target = altered(inner, {
      get losses() {
        return losses++;
      },
      lossesOf: () => 0,
    });
    await copy(await plant({ f: 'new' }), target);
    expect(await treeOf(inner)).toEqual({ f: 'new' });
  });

  test('when applyDiff cannot put a folder in its place', async () => {
    const target = await plant({ f: 'old' }, memoryFs({ maxBytes: 2e6 }));
    const source = await plant({ f: { big: 'x'.repeat(4e6) } });
    await expect(applyDiff(target, source, await diff(target, source))).rejects.toThrow('no space');
    expect(await treeOf(target)).toEqual({ f: 'old' });
  });
});

describe('a source that changes', () => {
  test.each(['', 'a longer version'])('after the listing, to %j', async (next) => {
    const folder = tempFolder();
    writeFileSync(`${folder}/f`, 'first');
    const filter = () => {
      writeFileSync(`${folder}/next`, next);
      renameSync(`${folder}/next`, `${folder}/f`);
      return true;
    };
    const target = memoryFs();
    await copy(hostFs(folder), target, { filter });
    expect(await treeOf(target)).toEqual({ f: next });
  });

  test.each([1, Infinity])('is rewritten in place %d times while it is read', async (times) => {
    const inner = await plant({ f: 'a'.repeat(3e6) });
    let rewrites = 0;
    const source = altered(inner, {
      async read(...args) {
        const length = await inner.volume.read(...args);
        if (args[1] === 0 && rewrites++ < times) {
          await inner.writeFile('/f', String(rewrites % 10).repeat(3e6));
          await inner.utimes('/f', new Date(rewrites), new Date(rewrites));
        }
        return length;
      },
    });
    const target = await plant({ f: 'old' });
    const errors: string[] = [];
    await copy(source, target, { onError: (error: any) => errors.push(error.message) });
    const got = await target.readFile('/f', 'utf8');
    expect(got === (times === 1 ? '1'.repeat(3e6) : 'old')).toBe(true);
    expect(errors).toEqual(times === 1 ? [] : [expect.stringMatching(/^\/f: it kept changing/)]);
  });

  let clock = 0;
  test.each([
    ['a new mtime each time', () => ({ mtime: new Date(++clock) })],
    ['a guessed size', () => ({ size: 0, sizeUnknown: true })],
    ['too small a size', () => ({ size: 2 })],
    ['too large a size', () => ({ size: 20 })],
  ])('only seems to, because stat gives %s', async (_, extras) => {
    const { backend } = bucket({ '/f': 'whole' }, extras);
    const target = memoryFs();
    await copy(backend, target);
    expect([await treeOf(target), await equal(backend, target)]).toEqual([{ f: 'whole' }, true]);
  });
});

describe('a target inside the source', () => {
  const TREE = { f: 'top', a: { f: 'middle', b: { f: 'bottom', a: {} } } };
  async function overNfs(fs: FileSystem) {
    const server = await serve(fs, { port: 0, host: '127.0.0.1' });
    const view = await connect(`nfs://127.0.0.1:${server.port}/`);
    onTestFinished(() => view.close().finally(() => server.close()));
    return view;
  }
  const views: Record<string, (fs: FileSystem) => FileSystem | Promise<FileSystem>> = {
    hostFs: (fs) => fs,
    overlayFs: (fs) => overlayFs(fs),
    subtree: (fs) => subtree(fs, '/'),
    cached: (fs) => cached(fs),
    mountTable: (fs) => mountTable({ '/': fs }),
    nfs: overNfs,
  };

  test.each(Object.keys(views))('is refused through %s, and nothing changes', async (name) => {
    const folder = tempFolder();
    const whole = await plant(TREE, hostFs(folder));
    for (const [root, toPath] of [
      ['/a', '/'],
      ['/a/b', '/'],
      ['', '/a/new/er'],
      ['', '/new'],
    ]) {
      const copied = copy(await views[name]!(hostFs(folder)), hostFs(folder + root), { toPath });
      await expect(copied).rejects.toThrow('into itself');
      expect(await treeOf(whole)).toEqual(TREE);
    }
    const before = statSync(`${folder}/f`).ino;
    await copy(await views[name]!(hostFs(folder)), hostFs(folder));
    expect([await treeOf(whole), statSync(`${folder}/f`).ino]).toEqual([TREE, before]);
  });

  test('is refused through a cache that hides new folders', async () => {
    const folder = tempFolder();
    await plant(TREE, hostFs(folder));
    const source = cached(hostFs(folder), { ttlMs: 60_000 });
    await count(source);
    await expect(source.stat('/a/a')).rejects.toMatchObject({ code: 'ENOENT' });
    await expect(copy(source, hostFs(`${folder}/a`))).rejects.toThrow('into itself');
    expect(await treeOf(hostFs(folder))).toEqual(TREE);
  });

  test('is allowed if the filter leaves it out', async () => {
    const fs = await plant({ f: 'data', d: { d: {} }, backup: {} });
    await copy(fs, subtree(fs, '/backup'), { filter: ({ path }) => path !== '/backup' });
    expect(await treeOf(subtree(fs, '/backup'))).toEqual({ f: 'data', d: { d: {} } });
  });

  test('is refused by cp before it is created', async () => {
    const top = tempFolder();
    mkdirSync(`${top}/d/a`, { recursive: true });
    symlinkSync(`${top}/d/a`, `${top}/link`);
    for (const [from, to] of [
      [`overlay:${top}#/d`, `${top}/link/../new`],
      [`sqlite:${top}/f.db`, `sqlite:${top}/./f.db#/new`],
    ])
      expect(await nfskit(['cp', from!, to!])).toMatchObject({ status: 2 });
    expect(readdirSync(`${top}/d`)).toEqual(['a']);
  });
});

test.each(['list', 'read', 'write'])('an abort ends a copy whose %s hangs', async (method) => {
  const stop = new AbortController();
  const changes = { [method]: () => (setImmediate(() => stop.abort()), hang()) };
  const target = await plant({ f: 'old' });
  const copied = copy(altered(await plant({ f: 'new' }), changes), altered(target, changes), {
    signal: stop.signal,
  });
  await expect(copied).rejects.toMatchObject({ name: 'AbortError' });
  expect(await treeOf(target)).toEqual({ f: 'old' });
});

test('bad entries are reported, and the rest is copied and compared', async () => {
  const inner = await plant({ bad: 'x', good: 'data' });
  const source = altered(inner, {
    async list(...args) {
      const { entries, end } = await inner.volume.list(...args);
      const error = new FsError('EACCES');
      const marked = entries.map((entry) => (entry.name === 'bad' ? { ...entry, error } : entry));
      return { entries: marked, end, skippedNames: ['a/b'] };
    },
  });
  const target = await plant({ a: { b: 'kept' }, bad: 'kept' });
  const paths: string[] = [];
  const onError = (_: unknown, path: string) => paths.push(path);
  await copy(source, target, { onError });
  expect(await diff(target, source, { onError })).toEqual([]);
  expect(paths.sort()).toEqual(['/a', '/a/b', '/a/b', '/bad', '/bad']);
  expect(await equal(target, source, { onError })).toBe(false);
  expect(await treeOf(target)).toEqual({ a: { b: 'kept' }, bad: 'kept', good: 'data' });
  for (const use of [count, size, (fs: FileSystem) => copy(fs, target)])
    await expect(use(source)).rejects.toThrow('/bad: permission denied');
  await expect(diff(target, source)).rejects.toThrow(/contains a slash|permission denied/);
});
