import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { memoryFs } from 'nfskit';
import * as nfs from 'nfskit/generated/nfs3';
import { udpTransport } from 'nfskit/rpc';
import { describe, expect, test } from 'vitest';
import { text } from '../../../support/files.js';
import { NfsClient, statusOf } from '../../../support/nfs-client.js';
import { BACKENDS, served } from '../../../support/servers.js';

describe.each(Object.entries(BACKENDS))('on %s', (_name, backend) => {
  test('EXCLUSIVE succeeds again for the same verifier only, with a safe mode and sane times', async () => {
    const { client, root } = await served(backend());
    const file = await client.createExclusive(root, 'lock', 'one');
    expect(await client.createExclusive(root, 'lock', 'one')).toEqual(file);
    expect(await statusOf(client.createExclusive(root, 'lock', 'two'))).toBe('EXIST');
    const { mode, atime, mtime } = await client.getattr(file);
    expect(mode).toBe(0o600);
    for (const { seconds } of [atime, mtime])
      expect(Math.abs(seconds - Date.now() / 1000)).toBeLessThan(60);
    await client.setattr(file, { mode: 0o664 });
    expect((await client.getattr(file)).mode).toBe(0o664);
  });

  test('of many exclusive creates at once, one wins', async () => {
    const { client, root } = await served(backend());
    const results = await Promise.all(
      [...'abcdefgh'].map((verifier) => statusOf(client.createExclusive(root, 'lock', verifier))),
    );
    expect(results.sort()).toEqual([...Array(7).fill('EXIST'), 'OK']);
  });

  test('GUARDED refuses a name that is taken; UNCHECKED keeps the data unless given a size', async () => {
    const { client, root } = await served(backend());
    const file = await client.createWith(root, 'f', 'data');
    await client.mkdir(root, 'd');
    expect(await statusOf(client.create(root, 'f'))).toBe('EXIST');
    expect(await client.create(root, 'f', { mode: 0o600 }, nfs.UNCHECKED)).toEqual(file);
    expect([await client.text(file), (await client.getattr(file)).mode]).toEqual(['data', 0o644]);
    await client.create(root, 'f', { size: 0 }, nfs.UNCHECKED);
    expect(await client.text(file)).toBe('');
    expect(await statusOf(client.create(root, 'd', {}, nfs.UNCHECKED))).toBe('EXIST');
  });

  test('each stability is reported as asked, under the one verifier that COMMIT gives', async () => {
    const { client, root } = await served(backend());
    const file = await client.create(root, 'f');
    const { verf } = await client.commit(file);
    for (const stable of [nfs.UNSTABLE, nfs.DATA_SYNC, nfs.FILE_SYNC] as const) {
      expect(await client.write(file, 'abc', 3 * stable, stable)).toMatchObject({
        count: 3,
        committed: stable,
        verf,
      });
    }
    expect(await client.text(file)).toBe('abcabcabc');
  });

  test('a WRITE writes count bytes, and no more', async () => {
    const { client, root } = await served(backend());
    const file = await client.create(root, 'f');
    expect((await client.write(file, 'abcdef', 0, nfs.UNSTABLE, 2)).count).toBe(2);
    expect(await statusOf(client.write(file, 'xy', 0, nfs.UNSTABLE, 3))).toBe('INVAL');
    await client.write(file, '', 100);
    expect(await client.text(file)).toBe('ab');
  });

  test('eof is true just when a READ reaches the size', async () => {
    const { client, root } = await served(backend());
    const file = await client.createWith(root, 'f', '12345');
    const ranges: [bigint, number][] = [
      [0n, 4],
      [0n, 5],
      [3n, 9],
      [5n, 1],
      [2n ** 64n - 1n, 9],
      [0n, 0],
    ];
    const reads = await Promise.all(
      ranges.map(([offset, count]) => client.read(file, offset, count)),
    );
    expect(reads.map(({ data, eof }) => `${text(data)} ${eof}`)).toEqual([
      '1234 false',
      '12345 true',
      '45 true',
      ' true',
      ' true',
      ' false',
    ]);
  });

  test('large transfers in flight together keep their own bytes', async () => {
    const { client, root } = await served(backend());
    const file = await client.create(root, 'f');
    const blocks = Array.from({ length: 12 }, () => randomBytes(1 << 20));
    await Promise.all(blocks.map((block, index) => client.write(file, block, index << 20)));
    const reads = await Promise.all(blocks.map((_, index) => client.read(file, index << 20)));
    expect(reads.map(({ data }, index) => blocks[index]!.equals(data))).not.toContain(false);
  });

  test('an offset past 4 GiB is kept, holes read as zeros, and one past the limit is FBIG', async () => {
    const { client, root } = await served(backend());
    const file = await client.createWith(root, 'f', 'head');
    await client.write(file, 'tail', 5n << 30n);
    expect(text((await client.read(file, (5n << 30n) - 2n)).data)).toBe('\0\0tail');
    expect(text((await client.read(file, 0, 6)).data)).toBe('head\0\0');
    expect(await statusOf(client.write(file, 'x', 2n ** 63n))).toBe('FBIG');
    expect(await statusOf(client.setattr(file, { size: 2n ** 60n }))).toBe('FBIG');
  });

  test('concurrent writes never report a size below their own end, nor a "before" that is not so', async () => {
    const { client, root } = await served(backend());
    const file = await client.create(root, 'f');
    const replies = await Promise.all(
      Array.from({ length: 40 }, (_, index) =>
        client.write(file, 'abcd', 4 * index, (index % 3) as nfs.stable_how),
      ),
    );
    replies.forEach(({ file_wcc: { before, after } }: any, index) => {
      expect(after.attributes.size).toBeGreaterThanOrEqual(4n * BigInt(index + 1));
      if (before.attributes_follow) expect(after.attributes.size - before.attributes.size).toBe(4n);
    });
  });

  test('a failure still carries the attributes', async () => {
    const { client, root } = await served(backend());
    await expect(client.remove(root, 'none')).rejects.toMatchObject({
      resfail: { dir_wcc: { after: { attributes: { type: nfs.NF3DIR } } } },
    });
    await expect(client.read(root)).rejects.toMatchObject({
      message: 'ISDIR',
      resfail: { file_attributes: { attributes_follow: true } },
    });
  });

  test("every change moves the object's times, and its parent's", async () => {
    const { client, root } = await served(backend());
    const file = await client.create(root, 'f');
    const changes: [typeof root, 'mtime' | 'ctime', () => Promise<unknown>][] = [
      [file, 'mtime', () => client.write(file, 'x')],
      [file, 'mtime', () => client.setattr(file, { size: 0 })],
      [file, 'ctime', () => client.setattr(file, { mode: 0o600 })],
      [file, 'ctime', () => client.link(file, root, 'g')],
      [root, 'mtime', () => client.rename(root, 'g', root, 'h')],
      [root, 'mtime', () => client.remove(root, 'h')],
      [root, 'mtime', () => client.mkdir(root, 'd')],
    ];
    for (const [object, time, change] of changes) {
      const before = (await client.getattr(object))[time];
      // A host's clock may tick only every 10 ms.
      await sleep(12);
      await change();
      expect((await client.getattr(object))[time], String(change)).not.toEqual(before);
    }
  });
});

test('each run of a server has a verifier of its own', async () => {
  const fs = memoryFs();
  await fs.writeFile('/f', '');
  const verifier = async () => {
    const { client, root } = await served(fs);
    return (await client.commit(await client.lookup(root, 'f'))).verf;
  };
  expect(await verifier()).not.toEqual(await verifier());
});

test('over UDP, READs and listings fit a datagram', async () => {
  const fs = memoryFs();
  await fs.writeFile('/big', new Uint8Array(1 << 20));
  for (let index = 0; index < 600; index++) await fs.writeFile(`/file-${index}`, '');
  const { server, root } = await served(fs, { insecure: true });
  const client = new NfsClient(udpTransport({ port: server.port }));
  expect(await client.fsinfo(root)).toMatchObject({ rtmax: 32768, wtmax: 32768, dtpref: 32768 });
  expect(await client.read(await client.lookup(root, 'big'))).toMatchObject({
    count: 32768,
    eof: false,
  });
  expect((await client.readdirplus(root, 0n, 1 << 20)).reply.eof).toBe(false);
});
