import { connect, copy, memoryFs, mountTable, pathFs, serve, type Backend } from 'nfskit';
import { conformanceTests } from 'nfskit/testing';
import { describe, expect, onTestFinished, test } from 'vitest';
import { text } from '../../support/files.js';
import { plant } from '../../support/trees.js';

type Files = Map<string, Uint8Array>;
type Changes = (files: Files, plain: any) => object;

/** A back end with no folders, renames, modes or times, with some of its methods replaced. */
function flat(changes: Changes = () => ({})) {
  const files: Files = new Map([['/a.txt', Buffer.from('old')]]);
  const plain = {
    stat(path: string) {
      if (path === '/') return { type: 'directory' };
      return files.has(path) ? { type: 'file', size: files.get(path)!.length } : undefined;
    },
    readDir: () => [...files.keys()].map((path) => path.slice(1)),
    readFile: (path: string) => files.get(path),
    writeFile: (path: string, data: Uint8Array) => files.set(path, data),
    remove: (path: string) => files.delete(path),
  };
  const contents = () => Object.fromEntries([...files].map(([path, data]) => [path, text(data)]));
  return { files, contents, backend: { ...plain, ...changes(files, plain) } as any };
}

async function urlOf(backend: Backend) {
  const server = await serve(backend, { port: 0 });
  onTestFinished(() => server.close());
  return `nfs://127.0.0.1:${server.port}`;
}

async function overNfs(backend: Backend) {
  const remote = await connect(`${await urlOf(backend)}/`);
  onTestFinished(() => remote.close());
  return remote;
}

describe('a copy over nfs://', () => {
  test.each([[[]], [['rename']], [['chmod']], [['utimes']], [['chmod', 'utimes']]])(
    'fills a back end whose optional methods are %j',
    async (methods: string[]) => {
      const last: Record<string, unknown> = {};
      const { backend, contents } = flat((files, plain) => {
        const stat = (path: string) => {
          const found = plain.stat(path);
          const seconds = last[`utimes ${path}`];
          const mtime = seconds && { seconds, nanoseconds: 0 };
          return found && { ...found, mode: last[`chmod ${path}`], mtime };
        };
        const all: Record<string, unknown> = {
          rename(from: string, to: string) {
            files.set(to, files.get(from)!);
            files.delete(from);
          },
          chmod: (path: string, mode: number) => (last[`chmod ${path}`] = mode),
          utimes: (path: string, _: unknown, mtime: any) =>
            (last[`utimes ${path}`] = mtime.seconds),
        };
        return { stat, ...Object.fromEntries(methods.map((name) => [name, all[name]])) };
      });
      const source = await plant({ 'a.txt': 'new', b: 'other' });
      await source.chmod('/b', 0o440);
      await source.utimes('/b', new Date(1000), new Date(2000));
      expect(await copy(source, await overNfs(backend))).toEqual({ files: 2, bytes: 8 });
      expect(contents()).toEqual({ '/a.txt': 'new', '/b': 'other' });
      expect(last['chmod /b']).toBe(methods.includes('chmod') ? 0o440 : undefined);
      expect(last['utimes /b']).toBe(methods.includes('utimes') ? 2 : undefined);
    },
  );

  test('keeps the old file if a rename fails for another reason', async () => {
    const { backend, contents } = flat(() => ({
      rename: () => Promise.reject(Object.assign(new Error('no'), { code: 'EACCES' })),
    }));
    const copied = copy(await plant({ 'a.txt': 'new' }), await overNfs(backend));
    await expect(copied).rejects.toMatchObject({ code: 'EACCES' });
    expect(contents()).toEqual({ '/a.txt': 'old' });
  });

  test('still uses drafts in the folders that can rename', async () => {
    const { backend, contents } = flat();
    const memory = await plant({ f: 'old' });
    const target = await overNfs(mountTable({ '/': memoryFs(), '/a': backend, '/b': memory }));
    const source = await plant({ a: { f: 'new' }, b: { f: 'new' } });
    const copied = copy(source, target, {
      concurrency: 1,
      onProgress({ bytes }) {
        if (bytes === 6) throw new Error('stopped in the second file');
      },
    });
    await expect(copied).rejects.toThrow('stopped in the second file');
    expect([contents()['/f'], await memory.readFile('/f', 'utf8')]).toEqual(['new', 'old']);
  });

  test('names the operation that is not supported, as a direct copy does', async () => {
    const source = await plant({ d: {}, l: { '->': 'd' } });
    for (const target of [flat().backend, await overNfs(flat().backend)]) {
      const errors: string[] = [];
      await copy(source, target, { onError: (error: any) => errors.push(error.message) });
      expect(errors.sort()).toEqual([
        '/d: mkdir: the back end does not support this',
        '/l: symlink: the back end does not support this',
      ]);
    }
  });

  test('explains a URL that is a file, or a folder that cannot be created', async () => {
    const url = await urlOf(flat().backend);
    await expect(connect(`${url}/a.txt`)).rejects.toMatchObject({
      code: 'ENOTDIR',
      message: '127.0.0.1:/a.txt: it is not a folder; name the folder that holds it',
    });
    await expect(connect(`${url}/d`, { create: true })).rejects.toThrow('/d: mkdir: the back end');
  });
});

test.each([1_700_000_000_250, '2023-11-14T22:13:20.250Z'])('the time %j is read', async (time) => {
  const { backend } = flat((_, plain) => ({
    stat: (path: string) => ({ ...plain.stat(path), atime: time, mtime: time, ctime: time }),
  }));
  const { atime, mtime, ctime } = await pathFs(backend).stat('/a.txt');
  const expected = { seconds: 1_700_000_000, nanoseconds: 250_000_000 };
  expect([atime, mtime, ctime]).toEqual([expected, expected, expected]);
});

test('an ArrayBuffer is read, and is not changed by a write', async () => {
  const stored = new Uint8Array(Buffer.from('old'));
  const { backend, contents } = flat(() => ({ readFile: () => stored.buffer }));
  const fs = pathFs(backend);
  expect(await fs.readFile('/a.txt', 'utf8')).toBe('old');
  await (await fs.open('/a.txt', 'write')).write(Buffer.from('O'), 0);
  await fs.close();
  expect([contents(), text(stored)]).toEqual([{ '/a.txt': 'Old' }, 'old']);
});

test('readFile may give nothing only for an empty file', async () => {
  const { backend, contents } = flat(() => ({ readFile() {} }));
  const fs = pathFs(backend);
  await fs.writeFile('/new', 'data');
  const problem = "readFile('/a.txt') must give the file's contents";
  await expect(fs.readFile('/a.txt')).rejects.toThrow(problem);
  const file = await fs.open('/a.txt', 'write');
  await file.write(Buffer.from('O'), 0);
  await expect(file.sync()).rejects.toThrow(problem);
  await fs.close();
  expect(contents()).toEqual({ '/a.txt': 'old', '/new': 'data' });
});

test.each<[Changes, string]>([
  [() => ({ stat() {} }), "stat('/') must give { type: 'directory' }"],
  [() => ({ readDir: () => [{ name: 'a.txt' }] }), "readDir('/') must give an array of names"],
  [() => ({ readDir: () => ({ 'a.txt': 1 }) }), "readDir('/') must give an array of names"],
])('a wrong result is explained (%#)', async (changes, message) => {
  await expect(pathFs(flat(changes).backend).readDir('/')).rejects.toThrow(message);
});

test.each([
  [{ ...flat().backend, readDir: undefined }, /this one has no readDir$/],
  [{ ...flat().backend, readFile: undefined }, /this one has no open or readFile$/],
  [Promise.resolve(flat().backend), /this is a promise; await it first$/],
  ['./folder', /use hostFs\(path\)$/],
])('what is not a back end is explained (%#)', (backend, message) => {
  expect(() => pathFs(backend)).toThrow(message);
});

test.each<[string, Changes, RegExp]>([
  [
    'paths in a listing',
    (files) => ({ readDir: () => [...files.keys()] }),
    /^readDir\('\/'\) gave '\/a.txt', but a name with a slash is skipped/,
  ],
  [
    'a plain error for a missing path',
    (_, plain) => ({ stat: (path: string) => plain.stat(path) ?? Promise.reject(Error('nope')) }),
    /threw "nope"; for a missing path, return undefined or throw ENOENT/,
  ],
  ['a missing remove', () => ({ remove: undefined }), /needs the method remove\n.*with: \/\w/],
])('the suite names %s as the cause', async (_name, changes, cause) => {
  const messages: string[] = [];
  for (const { run } of conformanceTests(() => flat(changes).backend))
    await run().catch((error: Error) => messages.push(error.message));
  expect(messages).not.toEqual([]);
  for (const message of messages) expect(message).toMatch(cause);
});
