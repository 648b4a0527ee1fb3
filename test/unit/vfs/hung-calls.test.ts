import { setImmediate as nextTurn } from 'node:timers/promises';
import { pathFs, type FileSystem } from 'nfskit';
import { describe, expect, test, vi } from 'vitest';
import { MoodyDisk } from './moody-disk.js';

const FILES = { '/x': undefined, '/y': undefined, '/x/stuck': 'stuck', '/x/fine': 'fine' };

/** Starts `act`, and returns when the back end's call hangs. The result lets that call go on. */
async function hang(disk: MoodyDisk, hung: string, act: () => unknown): Promise<() => void> {
  let release = (): void => undefined;
  const released = new Promise<void>((resolve) => {
    release = resolve;
  });
  disk.before = (call) => call === hung && released;
  act();
  await vi.waitFor(() => expect(disk.calls).toContain(hung), { interval: 1 });
  return release;
}

async function useOtherNames(fs: FileSystem): Promise<void> {
  await fs.writeFile('/x/new', 'new');
  await fs.rename('/x/new', '/x/newer');
  await fs.remove('/x/newer');
  expect(await fs.readFile('/x/fine', 'utf8')).toBe('fine');
}

describe('a hung call holds up only its own object', () => {
  test.each<[string, (fs: FileSystem) => unknown]>([
    ['remove /x/stuck', (fs) => fs.remove('/x/stuck')],
    ['rename /x/stuck', (fs) => fs.rename('/x/stuck', '/x/other')],
    ['mkdir /x/made', (fs) => fs.mkdir('/x/made')],
    ['upload /x/stuck', (fs) => fs.writeFile('/x/stuck', '')],
  ])('%s', async (hung, act) => {
    const disk = new MoodyDisk(FILES);
    const fs = pathFs(disk.backend('writeFile'));
    await hang(disk, hung, () => act(fs));
    await useOtherNames(fs);
  });

  test.each(['/x/stuck', '/x'])('a read, behind which a rename of %s waits', async (path) => {
    const disk = new MoodyDisk(FILES);
    const fs = pathFs(disk.backend('open'));
    const release = await hang(disk, 'read /x/stuck', () => fs.readFile('/x/stuck'));
    const renamed = fs.rename(path, '/y/moved');
    await nextTurn();
    await useOtherNames(fs);
    release();
    await renamed;
    expect(await fs.readDir('/y')).toEqual(['moved']);
  });

  test('a download, behind which a rename of its folder waits', async () => {
    const disk = new MoodyDisk(FILES);
    const fs = pathFs(disk.backend('writeFile'));
    const release = await hang(disk, 'readFile /x/stuck', () => fs.readFile('/x/stuck'));
    const renamed = fs.rename('/x', '/y/moved');
    await nextTurn();
    await useOtherNames(fs);
    release();
    await renamed;
    expect(disk.textOf('/y/moved/fine')).toBe('fine');
  });

  test('an upload that nobody waits for, behind which a rename of its folder waits', async () => {
    const disk = new MoodyDisk(FILES);
    const fs = pathFs(disk.backend('writeFile'), { idleMs: 1 });
    const file = await fs.open('/x/stuck', 'write');
    const release = await hang(disk, 'upload /x/stuck', () => file.write(Buffer.from('S'), 0));
    const renamed = fs.rename('/x', '/y/moved');
    await nextTurn();
    await useOtherNames(fs);
    release();
    await renamed;
    expect(disk.textOf('/y/moved/stuck')).toBe('Stuck');
  });

  test('a read of the only file that may be open', async () => {
    const disk = new MoodyDisk(FILES);
    const fs = pathFs(disk.backend('open'), { maxOpenFiles: 1 });
    await hang(disk, 'read /x/stuck', () => fs.readFile('/x/stuck'));
    await useOtherNames(fs);
    await fs.close();
  });
});

test('two folders cannot be moved into each other', async () => {
  const disk = new MoodyDisk(FILES);
  disk.before = () => nextTurn();
  const fs = pathFs(disk.backend('open'));
  const results = await Promise.allSettled([fs.rename('/x', '/y/x'), fs.rename('/y', '/x/y')]);
  expect(results.map(({ status }) => status).sort()).toEqual(['fulfilled', 'rejected']);
  expect(await fs.readDir('/')).toHaveLength(1);
});

describe('maxBackendCalls', () => {
  test.each([
    ['open', 1],
    ['open', 3],
    ['writeFile', 1],
    ['writeFileStream', 1],
  ] as const)('bounds the calls through %s to %i', async (style, maxBackendCalls) => {
    const disk = new MoodyDisk();
    disk.before = () => nextTurn();
    const fs = pathFs(disk.backend(style), { maxBackendCalls, maxOpenFiles: 2 });
    const names = ['a', 'b', 'c', 'd', 'e', 'f'];
    const copies = names.map(async (name) => {
      await fs.writeFile(name, name, { mode: 0o400 });
      await fs.rename(name, `${name}2`);
      return fs.readFile(`${name}2`, 'utf8');
    });
    expect(await Promise.all(copies)).toEqual(names);
    expect(disk.mostCallsAtOnce).toBe(maxBackendCalls);
  });

  test('leaves a slot free however often a hung call is repeated', async () => {
    const disk = new MoodyDisk(FILES);
    const fs = pathFs(disk.backend('open'), { maxBackendCalls: 2 });
    await hang(disk, 'stat /x/stuck', () => [1, 2, 3].map(() => fs.stat('/x/stuck')));
    await useOtherNames(fs);
  });

  test('must be a whole number', () => {
    const backend = new MoodyDisk().backend('open');
    expect(() => pathFs(backend, { maxBackendCalls: 0.5 })).toThrow('whole number');
  });
});
