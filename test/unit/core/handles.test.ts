import { describe, expect, test } from 'vitest';
import { hex } from '../../support/files.js';
import { statusOf } from '../../support/nfs-client.js';
import { BACKENDS, served } from '../../support/servers.js';

describe.each(Object.entries(BACKENDS))('on %s', (_name, backend) => {
  test('a handle follows its object through a rename of it or of any ancestor', async () => {
    const { client, root } = await served(backend());
    const outer = await client.mkdir(root, 'a');
    const inner = await client.mkdir(outer, 'b');
    const file = await client.createWith(inner, 'f', 'kept');
    await client.rename(root, 'a', root, 'z');
    await client.rename(outer, 'b', root, 'b');
    await client.rename(inner, 'f', inner, '.nfs000000000000000100000001');
    expect(await client.text(file)).toBe('kept');
    expect(await client.walk(root, 'b/.nfs000000000000000100000001')).toEqual(file);
    expect(await client.lookup(inner, '..')).toEqual(root);
  });

  test('only the target of a rename goes stale, and a new object at an old path is new', async () => {
    const { client, root } = await served(backend());
    const [moved, replaced] = [
      await client.createWith(root, 'a', 'A'),
      await client.createWith(root, 'b', 'B'),
    ];
    await client.rename(root, 'a', root, 'b');
    const fresh = await client.create(root, 'a');
    expect([await client.text(moved), await statusOf(client.getattr(replaced))]).toEqual([
      'A',
      'STALE',
    ]);
    expect((await client.getattr(fresh)).fileid).not.toBe((await client.getattr(moved)).fileid);
  });

  test('one object has one handle of at most 32 bytes, under all its names, until the last goes', async () => {
    const { client, root } = await served(backend());
    const file = await client.createWith(root, 'a', 'one');
    await client.link(file, root, 'b');
    expect([await client.lookup(root, 'a'), await client.lookup(root, 'b')]).toEqual([file, file]);
    expect([
      file.data.length <= 32,
      file.data.length % 4,
      (await client.getattr(file)).nlink,
    ]).toEqual([true, 0, 2]);
    await client.remove(root, 'b');
    expect(await client.text(file)).toBe('one');
    await client.remove(root, 'a');
    expect([await statusOf(client.getattr(file)), await statusOf(client.getattr(root))]).toEqual([
      'STALE',
      'OK',
    ]);
  });

  test('a dead handle never comes to name a new object', async () => {
    const { client, root } = await served(backend());
    const handles = new Set<string>();
    for (let round = 0; round < 100; round++) {
      handles.add(hex((await client.create(root, 'f')).data));
      await client.remove(root, 'f');
    }
    expect(handles.size).toBe(100);
  });

  test('a missing name is NOENT, a malformed handle BADHANDLE, and an unknown one STALE', async () => {
    const { client, root } = await served(backend());
    const altered = (at: number) => ({
      data: root.data.map((byte, index) => (index === at ? byte ^ 0x55 : byte)),
    });
    expect(await statusOf(client.lookup(root, 'none'))).toBe('NOENT');
    const handles = [
      { data: new Uint8Array() },
      { data: root.data.subarray(4) },
      altered(0),
      altered(5),
      altered(13),
      altered(23),
    ];
    expect(await Promise.all(handles.map((handle) => statusOf(client.getattr(handle))))).toEqual([
      'BADHANDLE',
      'BADHANDLE',
      'BADHANDLE',
      'STALE',
      'STALE',
      'STALE',
    ]);
  });

  test('a fileid is unique, not 0, and the same in every reply; fsid is constant; nlink is never 0', async () => {
    const { client, root } = await served(backend());
    await Promise.all([
      client.create(root, 'f'),
      client.mkdir(root, 'd'),
      client.symlink(root, 'l', 'f'),
    ]);
    const { fsid } = await client.getattr(root);
    const plain = (await client.entries(root)).slice(1);
    const plus = (await client.readdirplus(root)).reply.entries.slice(1);
    expect(new Set([0n, ...plain.map(({ fileid }) => fileid)]).size).toBe(5);
    for (const [index, { name, fileid }] of plain.entries()) {
      const handle = await client.lookup(root, name);
      const attributes = await client.getattr(handle);
      expect(attributes).toMatchObject({ fileid, fsid });
      expect(attributes.nlink).toBeGreaterThan(0);
      expect(plus[index]).toMatchObject({
        fileid,
        name_attributes: { attributes: { fileid } },
        name_handle: { handle },
      });
    }
  });
});

test('memory counts its fileids and cookies from small numbers, for 32-bit programs', async () => {
  const { client, root } = await served(BACKENDS.memory());
  await client.create(root, 'f');
  expect((await client.entries(root)).map(({ fileid, cookie }) => [fileid, cookie])).toEqual([
    [1n, 1n],
    [1n, 2n],
    [2n, 3n],
  ]);
});
