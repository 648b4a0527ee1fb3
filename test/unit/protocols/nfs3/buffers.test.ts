// A user's back end or listener never sees another call's bytes, and may keep what it is given.
import { buffer } from 'node:stream/consumers';
import {
  cached,
  caseInsensitive,
  copy,
  equal,
  FileSystem,
  macFilesAside,
  memoryFs,
  mountTable,
  overlayFs,
  pathFs,
  subtree,
  type Volume,
} from 'nfskit';
import { expect, test, vi } from 'vitest';
import { statusOf } from '../../../support/nfs-client.js';
import { served } from '../../../support/servers.js';

const SIZE = 32_768;
const SPARSE = Buffer.concat([Buffer.from('head'), Buffer.alloc(SIZE - 4)]);

/** A user's volume over `memoryFs`, in which some methods are replaced. */
function usersVolume(replace: (real: any) => Partial<Volume>) {
  const { volume } = memoryFs();
  const replaced: any = replace(volume);
  const get = (target: any, name: string) =>
    replaced[name] ??
    (typeof target[name] === 'function' ? target[name].bind(target) : target[name]);
  return new FileSystem(new Proxy(volume, { get }));
}

/** Its `read` leaves holes alone, and it keeps each buffer that it is given, with what was in it. */
async function carelessVolume() {
  const given: { bytes: Uint8Array; atFirst: Buffer; atLast: Buffer }[] = [];
  const whole = ({ buffer }: Uint8Array) => Buffer.from(new Uint8Array(buffer));
  const fs = usersVolume((real) => ({
    async read(file, offset, into) {
      const atFirst = whole(into);
      const content = new Uint8Array(into.length);
      const count = real.read(file, offset, content);
      content.forEach((byte, index) => byte && (into[index] = byte));
      given.push({ bytes: into, atFirst, atLast: whole(into) });
      return count;
    },
    write(file, offset, data) {
      given.push({ bytes: data, atFirst: Buffer.alloc(0), atLast: whole(data) });
      return real.write(file, offset, data);
    },
  }));
  await fs.writeFile('/a-secret', 'SECRET..'.repeat(SIZE / 8));
  await fs.writeFile('/sparse', SPARSE);
  given.length = 0;
  const expectOwnBuffers = () => {
    expect(given.length).toBeGreaterThan(0);
    for (const { bytes, atFirst, atLast } of given) {
      expect(bytes.buffer.byteLength).toBe(bytes.length);
      expect(atFirst.some(Boolean)).toBe(false);
      expect(whole(bytes).equals(atLast)).toBe(true);
    }
  };
  return { fs, expectOwnBuffers };
}

test.each<[string, (fs: FileSystem) => FileSystem]>([
  ['bare', (fs) => fs],
  ['cached', cached],
  ['case-insensitive', caseInsensitive],
  ['with Mac files aside', macFilesAside],
  ['as a subtree', (fs) => subtree(fs, '/')],
  ['in a mount table', (fs) => mountTable({ '/': fs })],
  ['under an overlay', overlayFs],
])("a user's volume gets zeroed buffers of its own, served %s", async (_, wrap) => {
  const { fs, expectOwnBuffers } = await carelessVolume();
  const { client, root } = await served(wrap(fs));
  await client.read(await client.lookup(root, 'a-secret'));
  const sparse = await client.lookup(root, 'sparse');
  expect(SPARSE.equals((await client.read(sparse)).data)).toBe(true);
  await client.write(sparse, 'HEAD');
  await client.write(sparse, 'H');
  expect((await client.text(sparse)).replaceAll('\0', '')).toBe('HEAD');
  expectOwnBuffers();
});

test("copy, diff and streams take a hole in a user's volume for zeros", async () => {
  const { fs, expectOwnBuffers } = await carelessVolume();
  const target = memoryFs();
  await copy(fs, target);
  expect(SPARSE.equals(await target.readFile('/sparse'))).toBe(true);
  expect(await equal(fs, target)).toBe(true);
  expect(SPARSE.equals(await buffer(fs.createReadStream('/sparse')))).toBe(true);
  expectOwnBuffers();
});

test("a user's file that writes to its buffer after the read changes no reply", async () => {
  const given: Uint8Array[] = [];
  const read = (into: Uint8Array, offset: number) => {
    for (const earlier of given) earlier.fill(0xff);
    given.push(into);
    return offset < SIZE ? into.fill(7).length : 0;
  };
  const { client, root } = await served(
    pathFs({
      stat: (path) => (path === '/' ? { type: 'directory' } : { type: 'file', size: SIZE }),
      readDir: () => ['f'],
      open: () => ({ read }),
    }),
  );
  const file = await client.lookup(root, 'f');
  for (let round = 0; round < 3; round++)
    expect(Buffer.alloc(SIZE, 7).equals((await client.read(file)).data)).toBe(true);
  expect(given.map(({ buffer }) => buffer.byteLength)).toEqual([SIZE, SIZE, SIZE]);
});

test.each([undefined, -1, 0.5, SIZE + 1])(
  "a volume's count of %s is an I/O error",
  async (count) => {
    const fs = usersVolume(() => ({ read: () => count as number }));
    await fs.writeFile('/f', SPARSE);
    const { client, root } = await served(fs);
    expect(await statusOf(client.read(await client.lookup(root, 'f')))).toBe('IO');
  },
);

test('a spy on one of our own volumes may keep its arguments, also below a wrapper', async () => {
  const fs = memoryFs();
  const { client, root } = await served(cached(fs));
  const spies = [vi.spyOn(fs.volume, 'write'), vi.spyOn(fs.volume, 'read')];
  const file = await client.create(root, 'f');
  await client.write(file, Buffer.alloc(SIZE, 1));
  await client.read(file);
  for (const spy of spies)
    expect(Buffer.alloc(SIZE, 1).equals(Buffer.from(spy.mock.calls[0]![2].buffer))).toBe(true);
});

test('onCall may keep the data of the calls that it hears of', async () => {
  const heard: Uint8Array[] = [];
  const onCall = ({ args, result }: any) => {
    const data = args[0]?.data ?? result?.resok?.data;
    if (data) heard.push(data);
  };
  const { client, root } = await served(memoryFs(), { onCall });
  const file = await client.create(root, 'f');
  for (const value of [1, 2]) {
    await client.write(file, Buffer.alloc(SIZE, value));
    await client.read(file);
  }
  const valuesBehind = ({ buffer }: Uint8Array) => [...new Set(new Uint8Array(buffer))];
  expect(heard.map(valuesBehind)).toEqual([[1], [1], [2], [2]]);
});
