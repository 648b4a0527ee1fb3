import * as fc from 'fast-check';
import { memoryFs } from 'nfskit';
import { describe, expect, test } from 'vitest';
import { BACKENDS } from '../../support/servers.js';

describe.each(Object.entries(BACKENDS))('on %s', (_name, backend) => {
  test('files are written, read, moved and removed by path', async () => {
    const fs = backend();
    await Promise.all([
      fs.mkdir('/a/b', { recursive: true }),
      fs.mkdir('a/c', { recursive: true }),
    ]);
    await fs.writeFile('/a/b/f', 'a long first text');
    await fs.writeFile('a/c/../b/f', 'héllo');
    await fs.rename('/a/b', '/b');
    await fs.link('/b/f', '/g');
    await fs.chmod('/g', 0o600);
    await fs.utimes('/g', new Date(1000), new Date(2000));
    expect([await fs.readFile('/b/f', 'utf8'), await fs.readDir('/')]).toEqual([
      'héllo',
      ['a', 'b', 'g'],
    ]);
    expect(await fs.stat('/b/f')).toMatchObject({
      type: 'file',
      size: 6,
      links: 2,
      mode: 0o600,
      mtime: { seconds: 2 },
    });
    await fs.remove('/a', { recursive: true });
    expect(await fs.readDir('/')).toEqual(['b', 'g']);
    await fs.close();
  });

  test('symbolic links are followed within the file system', async () => {
    const fs = backend();
    await fs.mkdir('/etc');
    await fs.writeFile('/etc/passwd', 'ours');
    await Promise.all([
      fs.symlink('/etc', '/absolute'),
      fs.symlink('../../../etc/passwd', '/up'),
      fs.symlink('loop', '/loop'),
    ]);
    expect([
      await fs.readFile('/absolute/passwd', 'utf8'),
      await fs.readFile('/up', 'utf8'),
      await fs.readLink('/absolute'),
    ]).toEqual(['ours', 'ours', '/etc']);
    await expect(fs.readFile('/loop')).rejects.toMatchObject({ code: 'ELOOP' });
    await fs.remove('/absolute', { recursive: true });
    expect(await fs.readDir('/etc')).toEqual(['passwd']);
    await fs.close();
  });

  test('an error has a code, and names the path', async () => {
    const fs = backend();
    await expect(fs.writeFile('/none/f', '')).rejects.toMatchObject({
      name: 'FsError',
      code: 'ENOENT',
      message: '/none/f: no such file or folder',
    });
    await expect(fs.readFile('/')).rejects.toMatchObject({ code: 'EISDIR' });
    await expect(fs.remove('/', { recursive: true })).rejects.toMatchObject({ code: 'EINVAL' });
  });
});

test('a file in memory acts as a plain array of bytes would', async () => {
  const position = fc.oneof(fc.nat(300), fc.integer({ min: 65_000, max: 66_000 }), fc.nat(200_000));
  const step = fc.record({
    at: position,
    length: fc.option(position),
    fill: fc.integer({ min: 1, max: 255 }),
  });
  const matches = fc.asyncProperty(fc.array(step), async (steps) => {
    const fs = memoryFs();
    const file = await fs.open('/f', 'create');
    let model = Buffer.alloc(0);
    for (const { at, length, fill } of steps) {
      if (length === 0) continue;
      await (length === null ? file.truncate(at) : file.write(Buffer.alloc(length, fill), at));
      model = Buffer.concat([model], length === null ? at : Math.max(model.length, at + length));
      if (length) model.fill(fill, at, at + length);
    }
    expect(model.equals(await fs.readFile('/f'))).toBe(true);
    await fs.remove('/f');
    const { freeBytes, totalBytes } = await fs.space();
    expect(freeBytes).toBe(totalBytes);
  });
  await fc.assert(matches);
});

test('a hole in memory takes no room', async () => {
  const fs = memoryFs({ maxBytes: 100_000 });
  await (await fs.open('/f', 'create')).write(Uint8Array.of(1), 2 ** 50);
  expect(await fs.stat('/f')).toMatchObject({ size: 2 ** 50 + 1, usedBytes: 1 });
});
