import {
  cached,
  caseInsensitive,
  FsError,
  macFilesAside,
  mountTable,
  overlayFs,
  pathFs,
  subtree,
  type FileSystem,
  type PathBackend,
  type PathStat,
} from 'nfskit';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { acceptingListed, withNotes } from '../../../src/vfs/client-calls.js';
import { statusOf } from '../../support/nfs-client.js';
import { served } from '../../support/servers.js';

const me = { uid: process.getuid!(), gid: process.getgid!(), gids: [] };
const FIXED = new Date(1e12);
const LONG_NAME = '日'.repeat(100);
const quiet = { info() {}, warn() {}, error() {}, debug() {} } as any;
const never = () => new Promise<never>(() => undefined);
const pause = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));
const numbered = (count: number) => Array.from({ length: count }, (_, at) => `f${at}`);

/** A store with the one folder `/d`, whose mtime never moves. */
function store(names: string[], isPaged = false) {
  const files = new Map(names.map((name) => [name, 'x']));
  const calls = { stats: 0, listings: 0, removed: [] as string[] };
  const statOf = (name: string): PathStat | undefined =>
    files.has(name) ? { type: 'file', size: files.get(name)!.length, mtime: FIXED } : undefined;
  const backend: PathBackend = {
    stat(path) {
      if (path === '/' || path === '/d') return { type: 'directory', mtime: FIXED };
      calls.stats++;
      return statOf(path.slice(3));
    },
    readDir(path) {
      calls.listings++;
      return path === '/' ? ['d'] : [...files.keys()];
    },
    readFile: (path) => files.get(path.slice(3))!,
    writeFile: (path, data) => files.set(path.slice(3), Buffer.from(data).toString()),
    remove(path) {
      calls.removed.push(path);
      files.delete(path.slice(3));
    },
  };
  if (isPaged) {
    backend.readDirPage = (path, cursor = '0') => {
      if (path === '/') return { entries: [{ name: 'd' }] };
      calls.listings++;
      const end = Number(cursor) + 100;
      const page = [...files.keys()].slice(end - 100, end);
      const entries = page.map((name) => ({ name, stat: statOf(name) }));
      return { entries, next: end < files.size ? String(end) : undefined };
    };
  }
  return { files, calls, backend, plain: { ...backend } };
}

function adapted(backend: PathBackend) {
  const fs = pathFs(backend);
  fs.volume.attachLogger?.(quiet);
  return fs;
}

async function pageOf(fs: FileSystem, caller = me) {
  return fs.volume.list(await fs.stat('/d'), 0n, 1000, caller);
}

function useFakeTime() {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance', 'Date'] });
  onTestFinished(() => void vi.useRealTimers());
}

/** Moves the fake clock until a promise has settled. */
async function inTime<T>(pending: T | Promise<T>, stepMs = 20): Promise<T> {
  const state = { isSettled: false };
  const settle = () => (state.isSettled = true);
  void Promise.resolve(pending).then(settle, settle);
  await vi.advanceTimersByTimeAsync(0);
  while (!state.isSettled) await vi.advanceTimersByTimeAsync(stepMs);
  return pending;
}

const WRAPPERS: [string, (fs: FileSystem) => FileSystem][] = [
  ['no wrapper', (fs) => fs],
  ['cached', (fs) => cached(fs)],
  ['subtree', (fs) => subtree(fs, '/')],
  ['mountTable', (fs) => mountTable({ '/': fs })],
  ['overlayFs', (fs) => overlayFs(fs)],
  ['caseInsensitive', caseInsensitive],
  ['macFilesAside', macFilesAside],
];

describe.each(WRAPPERS)('under %s', (_name, wrap) => {
  test('entries that come with a stat cost no other', async () => {
    const { backend, calls } = store(numbered(1200), true);
    const names = await wrap(adapted(backend)).readDir('/d');
    expect([names.sort(), calls.stats, calls.listings]).toEqual([numbered(1200).sort(), 0, 12]);
  });

  test('bad entries hide no others, and do not stick', async () => {
    const { backend, plain } = store(['ok', 'denied', 'size', 'a/b', LONG_NAME]);
    backend.stat = (path, caller) => {
      if (path === '/d/denied') throw new FsError('EACCES');
      return path === '/d/size' ? { type: 'file', size: -1 } : plain.stat(path, caller);
    };
    const fs = wrap(adapted(backend));
    const { entries, skippedNames } = await pageOf(fs);
    expect(Object.fromEntries(entries.map(({ name, error }) => [name, error?.message]))).toEqual({
      ok: undefined,
      denied: 'permission denied',
      size: "stat('/d/size') must give the file's size in bytes",
    });
    expect(skippedNames).toEqual(['a/b', LONG_NAME]);
    await expect(fs.stat('/d/denied')).rejects.toMatchObject({ code: 'EACCES' });
    backend.stat = plain.stat;
    expect((await pageOf(fs)).entries.map(({ attributes }) => attributes.size)).toEqual([1, 1, 1]);
  });

  test('a listing does not leave a file of unknown size unmeasured', async () => {
    const { backend, plain } = store(numbered(10));
    backend.stat = (path, caller) =>
      path.length > 2 ? { type: 'file', size: 0, sizeUnknown: true } : plain.stat(path, caller);
    const fs = wrap(adapted(backend));
    const [entry] = (await pageOf(fs)).entries;
    expect((await fs.volume.attributes(entry!.attributes, acceptingListed(me))).size).toBe(1);
  });

  test.each(['Report 1/2', LONG_NAME])(
    'a folder with only hidden name %# is not empty',
    async (name) => {
      const { backend, calls } = store([name]);
      const { volume } = wrap(adapted(backend));
      const removal = volume.remove({ directory: await volume.root(me), name: 'd' }, true, me);
      expect([await statusOf(Promise.resolve(removal)), calls.removed]).toEqual(['ENOTEMPTY', []]);
    },
  );

  test('a listing that timed out is continued, and shows our own changes', async () => {
    const { backend, plain, calls } = store(['a', 'b']);
    const fs = wrap(adapted(backend));
    const { client, root } = await served(fs, { limits: { backendTimeoutMs: 100 }, logger: quiet });
    const folder = await client.lookup(root, 'd');
    const gate = { open: (): void => undefined };
    backend.readDir = async (path, caller) => {
      const names = plain.readDir(path, caller);
      await new Promise<void>((resolve) => (gate.open = resolve));
      return names;
    };
    expect(await statusOf(client.readdir(folder))).toBe('JUKEBOX');
    gate.open();
    await fs.volume.remove({ directory: await fs.stat('/d'), name: 'a' }, false, me);
    expect([await client.names(folder), calls.listings]).toEqual([['b'], 1]);
  });
});

describe('pages', () => {
  test.each([
    [{ entries: [], next: 'same' }, "gave the cursor 'same' twice"],
    [['a'], 'must give a page'],
    [{ entries: ['a'] }, 'must give entries that have a name'],
    [{ entries: [], next: 2 }, 'must give next as a string'],
  ])('%j is explained', async (page, message) => {
    const backend = { ...store([]).backend, readDirPage: () => page as any };
    await expect(adapted(backend).readDir('/d')).rejects.toThrow(message);
  });

  test('a name that repeats is listed once, by its own stat', async () => {
    const entries = [{ name: 'a' }, { name: 'a', stat: { type: 'file' as const, size: 9 } }];
    const backend = { ...store(['a']).backend, readDirPage: () => ({ entries }) };
    expect((await pageOf(adapted(backend))).entries).toMatchObject([{ attributes: { size: 1 } }]);
  });

  test('the first page shows that a folder is not empty', async () => {
    const { backend, calls } = store(numbered(300), true);
    const { client, root } = await served(backend, { squash: 'none' });
    expect([await statusOf(client.rmdir(root, 'd')), calls.listings]).toEqual(['NOTEMPTY', 1]);
  });

  test('a handle is recovered through them', async () => {
    const { backend } = store(numbered(300), true);
    backend.readDir = never;
    const file = await adapted(backend).stat('/d/f250');
    expect((await adapted(backend).volume.attributes(file, me)).id).toBe(file.id);
  });
});

describe('a back end in trouble', () => {
  test.each(['EAGAIN', 'ECONNREFUSED'])('%s for every entry fails the listing', async (code) => {
    const { backend, plain } = store(['a', 'b']);
    backend.stat = (path, caller) =>
      path.length > 2
        ? Promise.reject(Object.assign(new Error(), { code }))
        : plain.stat(path, caller);
    await expect(pageOf(adapted(backend))).rejects.toMatchObject({ code });
  });

  test('READDIRPLUS gives a bad entry no attributes, and its handle stays good', async () => {
    const { backend, plain } = store(['a']);
    const { client, root } = await served(backend, { logger: quiet });
    const folder = await client.lookup(root, 'd');
    const file = await client.lookup(folder, 'a');
    backend.stat = (path, caller) =>
      path === '/d/a' ? Promise.reject(new FsError('EACCES')) : plain.stat(path, caller);
    expect((await client.readdirplus(folder)).reply.entries[2]).toMatchObject({
      name: 'a',
      name_attributes: { attributes_follow: false },
      name_handle: { handle_follows: false },
    });
    backend.stat = plain.stat;
    expect(await client.text(file)).toBe('x');
  });

  test('one stat that hangs does not hold up the listing', async () => {
    useFakeTime();
    const { backend, plain } = store(['a', 'hung']);
    backend.stat = (path, caller) => (path === '/d/hung' ? never() : plain.stat(path, caller));
    const { entries } = await inTime(pageOf(adapted(backend)), 1000);
    expect(entries.filter(({ error }) => error).map(({ name }) => name)).toEqual(['hung']);
    expect(entries).toHaveLength(2);
  });

  test('a listing that hangs is asked for again, and shows a file made meanwhile', async () => {
    useFakeTime();
    const { backend, plain } = store(['a']);
    backend.readDir = never;
    const fs = adapted(backend);
    const first = pageOf(fs, withNotes(me, { hasTimedOut: true }) as typeof me);
    await vi.advanceTimersByTimeAsync(2000);
    backend.readDir = plain.readDir;
    await fs.writeFile('/d/new', 'x');
    const retries = Promise.all([pageOf(fs), pageOf(fs), first]);
    const [{ entries }] = await inTime(retries, 1000);
    expect(entries.map(({ name }) => name).sort()).toEqual(['a', 'new']);
  });
});

describe.each(WRAPPERS)('after a slow listing under %s', (_name, wrap) => {
  async function listed() {
    useFakeTime();
    const made = store(numbered(40));
    made.backend.stat = async (path, caller) => {
      if (path.length > 2) await pause(60);
      return made.plain.stat(path, caller);
    };
    const fs = wrap(adapted(made.backend));
    const folder = await fs.stat('/d');
    await inTime(pageOf(fs));
    const look = (name: string, caller = acceptingListed(me)) =>
      inTime(fs.volume.lookup(folder, name, caller));
    made.calls.stats = 0;
    for (const name of numbered(30)) await look(name);
    return { ...made, fs, look };
  }

  test('ls -l asks the back end about only a few entries', async () => {
    const { calls } = await listed();
    expect(calls.stats).toBeLessThanOrEqual(3);
  });

  test('our own changes show at once', async () => {
    const { fs, look } = await listed();
    await inTime(fs.writeFile('/d/f35', 'longer'));
    await inTime(fs.remove('/d/f36'));
    expect([(await look('f35'))?.size, await look('f36')]).toEqual([6, undefined]);
  });
});

test('LOOKUP and GETATTR use what a listing has learned, and READ does not', async () => {
  const { backend, plain, files, calls } = store(numbered(2000), true);
  backend.stat = async (path, caller) => {
    if (path.length > 2) await pause(40);
    return plain.stat(path, caller);
  };
  const { client, root } = await served(backend);
  const folder = await client.lookup(root, 'd');
  await client.names(folder);
  for (const name of numbered(20)) await client.getattr(await client.lookup(folder, name));
  expect(calls.stats).toBe(3);
  files.set('f30', 'longer');
  expect(await client.text(await client.lookup(folder, 'f30'))).toBe('longer');
});

test('kept attributes serve no read, no other user, and no later call', async () => {
  useFakeTime();
  const { backend, plain, files } = store(numbered(40));
  backend.stat = (path, caller) => pause(60).then(() => plain.stat(path, caller));
  const fs = adapted(backend);
  const folder = await inTime(fs.stat('/d'));
  await inTime(pageOf(fs));
  const sizeOf = async (name: string, caller = acceptingListed(me)) =>
    (await inTime(fs.volume.lookup(folder, name, caller)))?.size;
  for (const name of numbered(5)) await sizeOf(name);
  for (const name of numbered(40)) files.set(name, 'longer');
  expect(await sizeOf('f10')).toBe(1);
  expect(String(await inTime(fs.readFile('/d/f10')))).toBe('longer');
  expect(await sizeOf('f10')).toBe(6);
  expect(await sizeOf('f11', acceptingListed({ ...me, uid: me.uid + 1 }))).toBe(6);
  await vi.advanceTimersByTimeAsync(5000);
  expect(await sizeOf('f12')).toBe(6);
});

describe('a folder whose mtime never moves', () => {
  async function watched() {
    useFakeTime();
    const made = store(['a']);
    const fs = adapted(made.backend);
    async function timesLater() {
      await vi.advanceTimersByTimeAsync(6000);
      const { mtime, ctime } = await fs.stat('/d');
      return { mtime, ctime };
    }
    return { ...made, fs, timesLater };
  }

  test.each(['listed', 'missed'])('shows an addition to a client that %s the name', async (how) => {
    const { fs, files, timesLater } = await watched();
    await (how === 'listed' ? fs.readDir('/d') : statusOf(fs.stat('/d/b')));
    const before = await timesLater();
    expect([before.mtime.seconds, await timesLater()]).toEqual([1e9, before]);
    files.set('b', 'x');
    const after = await timesLater();
    expect(after.mtime.seconds).toBeGreaterThan(1e9);
    expect(await timesLater()).toEqual(after);
  });

  test('moves at our own changes, and keeps an mtime that was set', async () => {
    const { fs, timesLater } = await watched();
    await fs.readDir('/d');
    await fs.writeFile('/d/b', 'x');
    const folder = await fs.stat('/d');
    expect(folder.mtime.seconds).toBeGreaterThan(1e9);
    const mtime = { seconds: 1e9, nanoseconds: 0 };
    await fs.volume.setAttributes(folder, { mtime }, me);
    expect([(await timesLater()).mtime, (await timesLater()).mtime]).toEqual([mtime, mtime]);
  });
});

test('cached() forgets the writes that the back end has refused', async () => {
  const { backend } = store(['a']);
  backend.writeFile = () => Promise.reject(new FsError('EACCES'));
  const fs = cached(adapted(backend));
  const file = await fs.stat('/d/a');
  await fs.volume.write(file, 0, Buffer.from('longer'), me);
  await expect(fs.volume.sync(file, 'all', me)).rejects.toMatchObject({ code: 'EACCES' });
  expect((await fs.volume.attributes(file, me)).size).toBe(1);
});
