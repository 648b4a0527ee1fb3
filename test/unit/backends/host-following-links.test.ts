// The rules of macOS: no descriptor paths, and a `link` that follows a symbolic link.
import * as fs from 'node:fs';
import { join } from 'node:path';
import { hostFs } from 'nfskit';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import {
  directCalls,
  pooledCalls,
  type SystemCalls,
} from '../../../src/backends/host/system-calls.js';
import { servingUser } from '../../../src/vfs/serving-user.js';
import { tempFolder } from '../../support/files.js';

const user = servingUser();

/** Runs a hook just before each use of some system calls, and makes `link` follow. */
function intercept(names: (keyof SystemCalls)[], hook: (first: unknown) => void) {
  for (const calls of [directCalls, pooledCalls] as Record<string, any>[]) {
    for (const name of new Set([...names, 'link' as const])) {
      const real = calls[name];
      const spy = vi.spyOn(calls, name).mockImplementation((first: any, ...rest) => {
        if (names.includes(name)) hook(first);
        return real(name === 'link' ? fs.realpathSync(first) : first, ...rest);
      });
      onTestFinished(() => spy.mockRestore());
    }
  }
}

describe.each([
  ['directly', false],
  ['on the thread pool', true],
])('%s', (_name, threadPool) => {
  async function exportBesideSecret() {
    const folder = tempFolder();
    const secret = join(tempFolder(), 'secret');
    fs.writeFileSync(secret, 'secret', { mode: 0o600 });
    fs.writeFileSync(join(folder, 'f'), 'inside');
    const host = hostFs(folder, { threadPool, platform: 'darwin' });
    onTestFinished(() => host.close());
    const directory = await host.stat('/');
    const swap = (path: string) => {
      fs.symlinkSync(secret, join(folder, 'swap'));
      fs.renameSync(join(folder, 'swap'), path);
    };
    const link = async (path: string) =>
      host.volume.link(await host.stat(path), { directory, name: 'hard' }, user);
    const make = async (type: 'fifo' | 'socket') =>
      host.volume.create({ directory, name: 'special' }, { type, mode: 0o666, ...user }, user);
    const expectSecretKept = () =>
      expect(fs.statSync(secret)).toMatchObject({ nlink: 1, mode: 0o100600 });
    return { host, folder, secret, swap, link, make, expectSecretKept };
  }

  test('a file is linked, and a symbolic link is refused without touching its target', async () => {
    const { host, folder, secret, link } = await exportBesideSecret();
    intercept([], () => undefined);
    const before = fs.statSync(secret, { bigint: true });
    await host.symlink(secret, '/soft');
    await expect(link('/soft')).rejects.toMatchObject({ code: 'ENOTSUP' });
    expect(fs.statSync(secret, { bigint: true })).toEqual(before);
    expect((await link('/f')).node.links).toBe(2);
    expect(fs.readFileSync(join(folder, 'hard'), 'utf8')).toBe('inside');
  });

  test('a file that becomes a symbolic link at the last moment brings nothing in', async () => {
    const { folder, swap, link, expectSecretKept } = await exportBesideSecret();
    intercept(['link'], () => swap(join(folder, 'f')));
    await expect(link('/f')).rejects.toMatchObject({ code: 'ESTALE' });
    expect(fs.readdirSync(folder)).toEqual(['f']);
    expectSecretKept();
  });

  test.for(['fifo', 'socket'] as const)(
    'the draft of a %s that becomes a symbolic link brings nothing in',
    async (type) => {
      const { folder, swap, make, expectSecretKept } = await exportBesideSecret();
      let isSwapping = true;
      intercept(['link'], (draft) => isSwapping && swap(String(draft)));
      await expect(make(type)).rejects.toMatchObject({ code: 'EAGAIN' });
      expect(fs.readdirSync(folder)).toEqual(['f']);
      expectSecretKept();
      isSwapping = false;
      expect((await make(type)).node).toMatchObject({ type, mode: 0o666, links: 1 });
    },
  );

  test('a new mode goes to the file, though a symbolic link takes its name at the last moment', async () => {
    const { host, folder, swap, expectSecretKept } = await exportBesideSecret();
    fs.linkSync(join(folder, 'f'), join(folder, 'twin'));
    intercept(['chmod', 'fchmod'], () => swap(join(folder, 'f')));
    await host.chmod('/f', 0o666);
    expectSecretKept();
    expect(fs.statSync(join(folder, 'twin')).mode).toBe(0o100666);
  });

  test('a FIFO that becomes a symbolic link in the middle of a change passes no mode on', async () => {
    const { host, folder, swap, make, expectSecretKept } = await exportBesideSecret();
    const { node } = await make('fifo');
    intercept(['chown'], () => swap(join(folder, 'special')));
    const change = async () =>
      host.volume.setAttributes(node, { uid: user.uid, mode: 0o666 }, user);
    await expect(change()).rejects.toMatchObject({ code: 'ESTALE' });
    expectSecretKept();
  });

  test('a listing shows nothing outside, if its folder becomes a symbolic link midway', async () => {
    const { host, folder, secret } = await exportBesideSecret();
    fs.mkdirSync(join(folder, 'd'));
    fs.writeFileSync(join(folder, 'd/secret'), '');
    const directory = await host.stat('/d');
    intercept(['lstatAll'], () => {
      if (fs.existsSync(join(folder, 'away'))) return;
      fs.renameSync(join(folder, 'd'), join(folder, 'away'));
      fs.symlinkSync(join(secret, '..'), join(folder, 'd'));
    });
    const { entries } = await host.volume.list(directory, 0n, 10, user);
    expect(entries.map(({ attributes }) => attributes.size)).toEqual([0]);
  });
});
