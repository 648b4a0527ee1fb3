import { hostFs, memoryFs } from 'nfskit';
import * as nfs from 'nfskit/generated/nfs3';
import { describe, expect, test } from 'vitest';
import { isRoot, tempFolder } from '../../support/files.js';
import { statusOf } from '../../support/nfs-client.js';
import { served } from '../../support/servers.js';

// Only root can give a host's files away.
describe.each([
  ['memory', memoryFs],
  ...(isRoot ? [['a host folder', () => hostFs(tempFolder())]] : []),
] as [string, typeof memoryFs][])('on %s', (_name, backend) => {
  async function users() {
    const { client, root } = await served(backend());
    return {
      client,
      root,
      owner: client.as(1000, 100, [50]),
      member: client.as(1001, 101, [100]),
      other: client.as(1002),
    };
  }

  test('a new object belongs to its caller, or to the group of a set-group-id directory', async () => {
    const { client, root, owner, other } = await users();
    const team = await client.mkdir(root, 'team', { mode: 0o2777, gid: 50 });
    expect(
      await client.getattr(await owner.create(root, 'f', { mode: 0o644, uid: 0, gid: 0 })),
    ).toMatchObject({ uid: 1000, gid: 100 });
    expect(await client.getattr(await owner.symlink(root, 'l', 'f'))).toMatchObject({
      uid: 1000,
      gid: 100,
    });
    expect(await client.getattr(await owner.mkdir(team, 'd'))).toMatchObject({
      uid: 1000,
      gid: 50,
      mode: 0o2755,
    });
    expect(await client.getattr(await other.create(team, 'f', { mode: 0o2755 }))).toMatchObject({
      gid: 50,
      mode: 0o755,
    });
    expect(await client.getattr(await client.as(null).create(root, 'anonymous'))).toMatchObject({
      uid: 65534,
      gid: 65534,
    });
  });

  test('the owner may always read and write, to execute is to read, and ACCESS tells the true bits', async () => {
    const { root, owner, member, other } = await users();
    const file = await owner.createWith(root, 'f', 'data', { mode: 0o010 });
    expect([
      await owner.text(file),
      await member.text(file),
      await statusOf(other.read(file)),
    ]).toEqual(['data', 'data', 'ACCES']);
    expect([
      await owner.access(file),
      await member.access(file),
      await statusOf(member.write(file, 'x')),
    ]).toEqual([0, nfs.ACCESS3_EXECUTE, 'ACCES']);
  });

  test('directories guard their names', async () => {
    const { client, root, owner, member, other } = await users();
    const home = await owner.mkdir(root, 'home', { mode: 0o740 });
    const file = await owner.create(home, 'f', { mode: 0o666 });
    const uses = [
      other.lookup(home, 'f'),
      other.readdir(home),
      member.lookup(home, 'f'),
      member.create(home, 'g'),
      member.remove(home, 'f'),
      member.link(file, home, 'g'),
      member.rename(home, 'f', root, 'f'),
    ];
    expect(new Set(await Promise.all(uses.map(statusOf)))).toEqual(new Set(['ACCES']));
    expect((await member.readdirplus(home)).reply.entries[2]).toMatchObject({
      name: 'f',
      name_handle: { handle_follows: false },
      name_attributes: { attributes_follow: false },
    });
    expect([await owner.access(home), await client.access(file)]).toEqual([0x1f, 0x0d]);
  });

  test('a sticky directory guards each name, and a moved directory must be writable', async () => {
    const { client, root, owner, other } = await users();
    const [sticky, open] = [
      await client.mkdir(root, 's', { mode: 0o1777 }),
      await client.mkdir(root, 'o', { mode: 0o777 }),
    ];
    await Promise.all([
      owner.create(sticky, 'mine'),
      other.create(sticky, 'theirs'),
      owner.mkdir(open, 'd'),
    ]);
    const uses = [
      other.remove(sticky, 'mine'),
      other.rename(sticky, 'mine', open, 'x'),
      other.rename(sticky, 'theirs', sticky, 'mine'),
      other.rename(open, 'd', sticky, 'd'),
    ];
    expect(await Promise.all(uses.map(statusOf))).toEqual(['PERM', 'PERM', 'PERM', 'ACCES']);
    expect([
      await statusOf(other.rename(open, 'd', open, 'e')),
      await statusOf(owner.remove(sticky, 'mine')),
    ]).toEqual(['OK', 'OK']);
  });

  test('SETATTR checks everything before it changes anything', async () => {
    const { client, root, owner, member, other } = await users();
    const file = await owner.createWith(root, 'f', 'data', { mode: 0o664 });
    const time = { seconds: 1, nseconds: 0 };
    const uses = [
      member.setattr(file, { size: 0, mode: 0o777 }),
      member.setattr(file, { size: 0, mtime: time }),
      owner.setattr(file, { size: 0, uid: 1001 }),
      owner.setattr(file, { size: 0, gid: 7 }),
      other.setattr(file, { size: 0 }),
      other.setattr(file, { mtime: 'now' }),
      other.create(root, 'f', { size: 0 }, nfs.UNCHECKED),
    ];
    expect(await Promise.all(uses.map(statusOf))).toEqual([
      'PERM',
      'PERM',
      'PERM',
      'PERM',
      'ACCES',
      'ACCES',
      'ACCES',
    ]);
    expect(await client.text(file)).toBe('data');
    await member.setattr(file, { atime: 'now', mtime: 'now' });
    await owner.setattr(file, { gid: 50, mtime: time });
    expect(await client.getattr(file)).toMatchObject({ gid: 50, mtime: time });
  });

  test('a write, a truncation or a chown clears set-user-id and set-group-id; a write by root does not', async () => {
    const { client, root, owner, member } = await users();
    const file = await owner.create(root, 'f');
    const modeAfter = async (change: () => Promise<unknown>) => {
      await owner.setattr(file, { mode: 0o6775 });
      await change();
      return (await client.getattr(file)).mode.toString(8);
    };
    expect(await modeAfter(() => member.write(file, 'x'))).toBe('775');
    expect(await modeAfter(() => member.setattr(file, { size: 0 }))).toBe('775');
    expect(await modeAfter(() => client.write(file, 'x'))).toBe('6775');
    expect(await modeAfter(() => client.setattr(file, { uid: 5 }))).toBe('775');
  });
});
