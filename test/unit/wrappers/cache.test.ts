import * as fs from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import * as fc from 'fast-check';
import {
  cached,
  caseInsensitive,
  FileSystem,
  hostFs,
  memoryFs,
  unicodeNormalizing,
  type Volume,
} from 'nfskit';
import { expect, onTestFinished, test, vi } from 'vitest';
import { ForwardingVolume } from '../../../src/vfs/forwarding-volume.js';
import type { CachingVolume } from '../../../src/wrappers/cache/volume.js';
import { tempFolder } from '../../support/files.js';
import { statusOf } from '../../support/nfs-client.js';
import { served } from '../../support/servers.js';

/**
 * Wraps a back end so that it counts its calls, and waits before and after each. The default delay
 * is real: it stands for a slow disk, during which other calls arrive over real sockets.
 */
function delayed(inner: FileSystem, delay: () => Promise<unknown> = () => sleep(2)) {
  const calls: Record<string, number> = {};
  const volume = new Proxy(inner.volume, {
    get(target: any, name: string) {
      if (typeof target[name] !== 'function') return target[name];
      return async (...args: unknown[]) => {
        calls[name] = (calls[name] ?? 0) + 1;
        await delay();
        const result = await target[name](...args);
        await delay();
        return result;
      };
    },
  }) as Volume;
  return { fs: new FileSystem(volume), calls };
}

test('repeated and simultaneous requests reach the back end once, missing names too', async () => {
  const inner = memoryFs();
  await inner.writeFile('/f', 'data');
  const slow = delayed(inner);
  const cache = cached(slow.fs);
  const { client, root } = await served(cache);
  const look = async () => [
    await statusOf(client.lookup(root, 'none')),
    await client.text(await client.lookup(root, 'f')),
    await client.names(root),
  ];
  for (let round = 0; round < 2; round++)
    expect(await Promise.all([look(), look(), look()])).toEqual(
      Array(3).fill(['NOENT', 'data', ['f']]),
    );
  expect(slow.calls).toMatchObject({ attributes: 1, lookup: 2, read: 1, list: 1 });
  expect(cache.volume.cacheCounts!()).toContainEqual({ name: 'names', hits: 10, misses: 2 });
});

test('a change behind its back shows once the time is up', async () => {
  vi.useFakeTimers({ toFake: ['performance'] });
  onTestFinished(() => {
    vi.useRealTimers();
  });
  const folder = tempFolder();
  fs.writeFileSync(join(folder, 'f'), 'old');
  const lasting = cached(hostFs(folder, { threadPool: true }));
  const brief = cached(hostFs(folder, { threadPool: true }), { ttlMs: 50 });
  const look = async (cache: FileSystem) => [
    await cache.readFile('/f', 'utf8'),
    await cache.readDir('/'),
    await statusOf(cache.stat('/g')),
  ];
  await Promise.all([look(lasting), look(brief)]);
  // The cache notices a change by the file's ctime, so wait for the kernel's clock to tick.
  await sleep(20);
  fs.writeFileSync(join(folder, 'f'), 'new');
  fs.writeFileSync(join(folder, 'g'), '');
  vi.advanceTimersByTime(60);
  expect([await look(lasting), await look(brief)]).toEqual([
    ['old', ['f'], 'ENOENT'],
    ['new', ['f', 'g'], 'OK'],
  ]);
});

test('it reads ahead of a sequential reader, within its budget, and not of one that jumps', async () => {
  const inner = memoryFs();
  const content = Buffer.alloc(8 << 20, 'abcdefg');
  await inner.writeFile('/f', content);
  const slow = delayed(inner);
  const cache = cached(slow.fs, { maxBytes: 4 << 20 });
  const file = await cache.open('/f');
  const into = Buffer.alloc(65_536);
  await file.read(into, 5 << 20);
  expect(slow.calls['read']).toBe(1);
  for (let offset = 0; offset < content.length; offset += into.length) {
    await file.stat();
    await file.read(into, offset);
    expect(into.equals(content.subarray(offset, offset + into.length))).toBe(true);
    expect((cache.volume as CachingVolume).bytes).toBeLessThanOrEqual(4 << 20);
  }
  const { misses } = (cache.volume as any).cacheCounts().find(({ name }: any) => name === 'data');
  expect(misses).toBeLessThanOrEqual(2);
});

test('however calls overlap, once they have ended the cache shows what the back end holds', async () => {
  const path = fc.constantFrom('/a', '/b', '/c');
  const call = fc.record({ kind: fc.nat(6), path, other: path, length: fc.nat(5) });
  const agrees = fc.asyncProperty(
    fc.array(call, { maxLength: 25, size: 'max' }),
    fc.infiniteStream(fc.nat(12)),
    async (calls, delays) => {
      const inner = memoryFs();
      const wait = async () => {
        for (let turns = delays.next().value ** 2; turns > 0; turns--) await null;
      };
      const cache = cached(delayed(inner, wait).fs);
      const view = (from: FileSystem) =>
        Promise.all([
          from.readDir('/'),
          ...['/a', '/b', '/c'].flatMap((name) =>
            [from.stat(name), from.readFile(name, 'utf8')].map((result) =>
              result.catch(({ code }) => code),
            ),
          ),
        ]);
      await Promise.all([cache.writeFile('/a', 'first'), cache.writeFile('/b', 'second')]);
      await cache.link('/a', '/c');
      await view(cache);
      const acts = ({ path, other, length }: (typeof calls)[number]) => [
        () => cache.writeFile(path, 'x'.repeat(length)),
        () => cache.remove(path),
        () => cache.rename(path, other),
        () => cache.link(path, other),
        () => cache.chmod(path, length),
        () => view(cache),
        () => view(cache),
      ];
      await Promise.allSettled(
        calls.map((each) =>
          wait()
            .then(wait)
            .then(acts(each)[each.kind] as any),
        ),
      );
      expect(await view(cache)).toEqual(await view(inner));
    },
  );
  await fc.assert(agrees, { numRuns: 400 });
});

test.each([
  [caseInsensitive, '/name', '/NAME'],
  [unicodeNormalizing, '/\u00e9', '/e\u0301'],
])('another spelling follows a name as it comes and goes: %o', async (loosen, name, other) => {
  const cache = cached(loosen(memoryFs()));
  expect(await statusOf(cache.stat(other))).toBe('ENOENT');
  await cache.writeFile(name, '');
  expect(await statusOf(cache.stat(other))).toBe('OK');
  await cache.rename(name, '/moved');
  await cache.stat('/moved');
  expect(await statusOf(cache.stat(other))).toBe('ENOENT');
});

test('a listing that was served twice still shows a later change to one of its files', async () => {
  const cache = cached(memoryFs());
  await cache.writeFile('/f', 'a');
  const root = await cache.stat('/');
  const caller = { uid: 0, gid: 0, gids: [] };
  const size = async () =>
    (await cache.volume.list(root, 0n, 9, caller)).entries[0]!.attributes.size;
  expect([await size(), await size(), await size()]).toEqual([1, 1, 1]);
  await cache.writeFile('/f', 'abc');
  expect(await size()).toBe(3);
});

test('the reply that is kept with a page is always what would be made anew', async () => {
  const step = fc.record({
    change: fc.option(fc.nat(5), { freq: 2, nil: undefined }),
    uid: fc.constantFrom(0, 7),
    export: fc.constantFrom('/a', '/b'),
    cookie: fc.constantFrom(0n, 0n, 1n, 2n),
    maxcount: fc.constantFrom(8192, 8192, 1100),
    dircount: fc.constantFrom(8192, 8192, 220),
  });
  const cache = cached(memoryFs());
  const thawed = new (class extends ForwardingVolume {
    override async list(...args: Parameters<Volume['list']>) {
      const { entries, end } = await super.list(...args);
      return { entries: [...entries], end };
    }
  })(cache.volume);
  await cache.mkdir('/d');
  for (const name of [...'abcd', 'e'.repeat(30)]) await cache.writeFile(`/d/${name}`, '');
  let observed: unknown;
  const serveTwice = (fs: FileSystem, options = {}) =>
    served(
      ['/a', '/b'].map((name) => ({ name, fs })),
      { squash: 'none', ...options },
    );
  const servers = [
    await serveTwice(cache, { onCall: ({ result }: any) => (observed = result?.resok) }),
    await serveTwice(new FileSystem(thawed)),
  ];
  let count = 0;
  const changes = [
    () => cache.writeFile('/d/b', 'x'.repeat(++count)),
    () => cache.chmod('/d', ++count % 2 ? 0o744 : 0o755),
    () => cache.writeFile(`/beside-${++count}`, ''),
    () => cache.remove('/d/f').catch(() => cache.writeFile('/d/f', '')),
    () => cache.link('/d/c', `/link-${++count}`),
    () => cache.stat('/d/a'),
  ];
  const agrees = fc.asyncProperty(
    fc.array(step, { minLength: 10, maxLength: 30 }),
    async (steps) => {
      for (const { change, uid, cookie, maxcount, dircount, export: name } of steps) {
        if (change !== undefined) await changes[change]!();
        for (let again = 0; again < 2; again++) {
          const [ours, plain] = await Promise.all(
            servers.map(async ({ client }) => {
              const folder = await client.lookup(await client.mount(name), 'd');
              return client.as(uid).readdirplus(folder, cookie, maxcount, dircount);
            }),
          );
          expect(ours).toEqual(plain);
          expect(observed).toEqual(plain);
        }
      }
    },
  );
  const whole = { change: undefined, uid: 0, export: '/a', cookie: 0n, maxcount: 8192 };
  const onlyHintDiffers = [8192, 220].map((dircount) => ({ ...whole, dircount }));
  await fc.assert(agrees, { numRuns: 25, examples: [[onlyHintDiffers as any]] });
});
