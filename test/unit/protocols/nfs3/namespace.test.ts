import * as nfs from 'nfskit/generated/nfs3';
import { describe, expect, test } from 'vitest';
import { isRoot } from '../../../support/files.js';
import { statusOf } from '../../../support/nfs-client.js';
import { BACKENDS, FULL_BACKENDS, served } from '../../../support/servers.js';

describe.each(Object.entries(BACKENDS))('on %s', (_name, backend) => {
  test('a symbolic link is never followed, keeps its target, and ignores a mode', async () => {
    const { client, root } = await served(backend());
    const file = await client.createWith(root, 'f', 'data');
    const before = await client.getattr(file);
    const link = await client.symlink(root, 'l', './/f', { mode: 0o700 });
    await client.setattr(link, {
      mode: 0,
      mtime: { seconds: 5, nseconds: 0 },
      ...(isRoot && { uid: 9 }),
    });
    expect(await client.getattr(link)).toMatchObject({
      type: nfs.NF3LNK,
      size: 4n,
      mtime: { seconds: 5 },
      ...(isRoot && { uid: 9 }),
    });
    expect([await client.readlink(link), await client.getattr(file)]).toEqual(['.//f', before]);
    const wrongKind = [
      client.read(link),
      client.write(link, 'x'),
      client.setattr(link, { size: 0 }),
      client.readlink(file),
      client.lookup(link, 'x'),
    ];
    expect(await Promise.all(wrongKind.map(statusOf))).toEqual([
      'INVAL',
      'INVAL',
      'INVAL',
      'INVAL',
      'NOTDIR',
    ]);
  });

  test('REMOVE, RMDIR, RENAME and LINK keep to their kinds', async () => {
    const { client, root } = await served(backend());
    const full = await client.mkdir(root, 'full');
    const inner = await client.mkdir(full, 'inner');
    await Promise.all([client.mkdir(root, 'empty'), client.create(root, 'f')]);
    const refusals: [string, () => Promise<unknown>][] = [
      ['NOTEMPTY', () => client.rmdir(root, 'full')],
      ['NOTDIR', () => client.rmdir(root, 'f')],
      ['ISDIR', () => client.remove(root, 'empty')],
      ['NOENT', () => client.rmdir(root, 'none')],
      ['NOTEMPTY', () => client.rename(root, 'empty', root, 'full')],
      ['ISDIR', () => client.rename(root, 'f', root, 'empty')],
      ['NOTDIR', () => client.rename(root, 'empty', root, 'f')],
      ['INVAL', () => client.rename(root, 'full', inner, 'loop')],
      ['NOENT', () => client.rename(root, 'none', root, 'f')],
      ['PERM', () => client.link(full, root, 'twin')],
      ['EXIST', () => client.mkdir(root, 'f')],
    ];
    for (const [status, call] of refusals)
      expect(await statusOf(call()), String(call)).toBe(status);
    expect(await client.names(root)).toEqual(['empty', 'f', 'full']);
  });

  test('a rename between two names of one file leaves both', async () => {
    const { client, root } = await served(backend());
    await client.link(await client.create(root, 'a'), root, 'b');
    await client.rename(root, 'a', root, 'b');
    expect(await client.names(root)).toEqual(['a', 'b']);
  });

  test('a guarded SETATTR compares the ctime as sent, and changes nothing if it differs', async () => {
    const { client, root } = await served(backend());
    const file = await client.createWith(root, 'f', 'data');
    const { ctime } = await client.getattr(file);
    expect(
      await statusOf(client.setattr(file, { size: 0 }, { ...ctime, nseconds: ctime.nseconds ^ 1 })),
    ).toBe('NOT_SYNC');
    expect(
      await statusOf(client.setattr(file, { size: 0, mtime: { seconds: 1, nseconds: 1e9 } })),
    ).toBe('INVAL');
    await client.setattr(file, { size: 2 }, ctime);
    expect(await client.text(file)).toBe('da');
  });

  test('an empty name, a slash and NUL are refused, dots are never made, and .. stops at the root', async () => {
    const { client, root } = await served(backend());
    const file = await client.create(root, 'f');
    const uses = (name: string) => [
      client.create(root, name, {}, nfs.UNCHECKED),
      client.mkdir(root, name),
      client.symlink(root, name, 'x'),
      client.link(file, root, name),
      client.rename(root, 'f', root, name),
      client.rename(root, name, root, 'g'),
      client.rmdir(root, name),
    ];
    for (const name of ['', 'a/b', '../x', '/', 'a\0b']) {
      expect(
        new Set(await Promise.all([client.lookup(root, name), ...uses(name)].map(statusOf))),
      ).toEqual(new Set(['ACCES']));
    }
    for (const name of ['.', '..']) {
      expect(await Promise.all(uses(name).map(statusOf))).toEqual([
        'EXIST',
        'EXIST',
        'EXIST',
        'EXIST',
        'INVAL',
        'INVAL',
        'INVAL',
      ]);
      expect(await client.lookup(root, name)).toEqual(root);
    }
    expect(await client.names(root)).toEqual(['f']);
  });

  test('the limit on a name counts bytes', async () => {
    const { client, root } = await served(backend());
    expect((await client.pathconf(root)).name_max).toBe(255);
    expect([
      await statusOf(client.create(root, `a${'é'.repeat(127)}`)),
      await statusOf(client.create(root, 'é'.repeat(128))),
    ]).toEqual(['OK', 'NAMETOOLONG']);
  });

  test("a new object has the mode that was asked for, whatever the server's umask", async () => {
    const { client, root } = await served(backend());
    const made = [
      await client.create(root, 'f', { mode: 0o666 }),
      await client.mkdir(root, 'd', { mode: 0o1777 }),
    ];
    expect(
      await Promise.all(made.map(async (handle) => (await client.getattr(handle)).mode)),
    ).toEqual([0o666, 0o1777]);
  });
});

describe.each(Object.entries(FULL_BACKENDS))('on %s', (name, backend) => {
  test('names and targets are bytes', async () => {
    const { client, root } = await served(backend());
    const names = [
      'caf\udce9',
      'caf\udce8',
      'café',
      'cafe\u0301',
      'caf\ufffd',
      'a',
      '\ufeffa',
      'A',
      '__proto__',
      'a\nb',
      '\u{1f480}',
    ];
    for (const [index, each] of names.entries())
      await client.createWith(await client.mkdir(root, each), each, `${index}`);
    expect(await client.names(root)).toEqual([...names].sort());
    for (const [index, each] of names.entries())
      expect(await client.text(await client.walk(root, `${each}/${each}`))).toBe(`${index}`);
    expect(await client.readlink(await client.symlink(root, 'l', '\udcff/\ufeff'))).toBe(
      '\udcff/\ufeff',
    );
  });

  test('MKNOD makes FIFOs, sockets and devices, which are never opened', async () => {
    const { client, root } = await served(backend());
    const devices = isRoot || name === 'memory' ? [nfs.NF3CHR, nfs.NF3BLK] : [];
    for (const type of [nfs.NF3FIFO, nfs.NF3SOCK, ...devices] as const) {
      const node = await client.mknod(root, `-\udce9${type}`, type, 300, 70_000);
      const rdev = type < nfs.NF3SOCK ? { specdata1: 300, specdata2: 70_000 } : {};
      expect(await client.getattr(node)).toMatchObject({ type, mode: 0o640, nlink: 1, rdev });
      const uses = [
        client.read(node),
        client.write(node, 'x'),
        client.commit(node),
        client.mknod(root, `-\udce9${type}`, type),
      ];
      expect(await Promise.all(uses.map(statusOf))).toEqual(['INVAL', 'INVAL', 'INVAL', 'EXIST']);
    }
    expect(await client.names(root)).toHaveLength(2 + devices.length);
    expect([
      await statusOf(client.mknod(root, 'r', nfs.NF3REG)),
      await statusOf(client.as(1000).mknod(root, 'c', nfs.NF3CHR)),
    ]).toEqual(['BADTYPE', 'PERM']);
  });

  test('times are set to the precision that FSINFO states', async () => {
    const { client, root } = await served(backend());
    const file = await client.create(root, 'f');
    const step = (await client.fsinfo(root)).time_delta.nseconds;
    expect(step).toBe(name === 'memory' ? 1 : 1000);
    for (let index = 1; index <= 60; index++) {
      const time = { seconds: index * 71_000_003, nseconds: ((index * 123_457) % 1e6) * step };
      await client.setattr(file, { atime: time, mtime: time });
      // Node passes a time as a double, so a libuv that keeps nanoseconds stores digits below a step.
      const { atime, mtime } = await client.getattr(file);
      for (const { seconds, nseconds } of [atime, mtime])
        expect({ seconds, nseconds: nseconds - (nseconds % step) }).toEqual(time);
    }
  });
});
