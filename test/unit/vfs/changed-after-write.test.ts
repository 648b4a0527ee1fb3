// Another program changes a file that the adapter has just written and still holds open.
import * as fs from 'node:fs';
import { pathFs, type PathBackend } from 'nfskit';
import { expect, onTestFinished, test, vi } from 'vitest';
import { tempFolder } from '../../support/files.js';

const KINDS = ['open', 'open with ids', 'whole files', 'whole files with ids'] as const;

function overFolder(kind: (typeof KINDS)[number]) {
  const root = tempFolder();
  const readFile = vi.fn((path: string) => fs.readFileSync(root + path));
  const whole: Partial<PathBackend> = {
    readFile,
    writeFile: (path, data) => fs.writeFileSync(root + path, data),
  };
  const open: PathBackend['open'] = (path, mode) => {
    const fd = fs.openSync(root + path, { read: 'r', write: 'r+', create: 'wx+' }[mode]);
    return {
      read: (into, offset) => fs.readSync(fd, into, 0, into.length, offset),
      write: (data, offset) => void fs.writeSync(fd, data, 0, data.length, offset),
      truncate: (size) => fs.ftruncateSync(fd, size),
      sync: () => fs.fsyncSync(fd),
      close: () => fs.closeSync(fd),
    };
  };
  const backend: PathBackend = {
    stat(path) {
      const stats = fs.statSync(root + path);
      const type = stats.isDirectory() ? 'directory' : 'file';
      const ids = kind.endsWith('ids') ? { id: stats.ino } : {};
      return { type, size: stats.size, mtime: stats.mtime, ...ids };
    },
    readDir: (path) => fs.readdirSync(root + path),
    remove: (path) => fs.rmSync(root + path),
    ...(kind.startsWith('open') ? { open } : whole),
  };
  const view = pathFs(backend, { idleMs: 600_000 });
  onTestFinished(() => view.close());
  function replace(content: string): void {
    fs.writeFileSync(`${root}/draft`, content);
    fs.renameSync(`${root}/draft`, `${root}/f`);
  }
  return { view, readFile, replace, root, stored: () => fs.readFileSync(`${root}/f`, 'utf8') };
}

test.each(KINDS)('%s: a file that is replaced after a sync is opened again', async (kind) => {
  const { view, replace, stored } = overFolder(kind);
  await view.writeFile('/f', 'first');
  replace('replaced');
  expect(await view.readFile('/f', 'utf8')).toBe('replaced');
  await view.writeFile('/f', 'second');
  expect(stored()).toBe('second');
});

test.each(KINDS)('%s: an append keeps what was written in place after a sync', async (kind) => {
  const { view, root, stored } = overFolder(kind);
  await view.writeFile('/f', 'first');
  fs.writeFileSync(`${root}/f`, 'changed');
  const file = await view.open('/f', 'write');
  await file.write(Buffer.from('+tail'), 7);
  await file.close();
  expect(stored()).toBe('changed+tail');
});

test('a whole file is not read again after our own syncs', async () => {
  const { view, readFile, stored } = overFolder('whole files');
  const file = await view.open('/f', 'create');
  for (const [offset, letter] of [...'data'].entries()) {
    await file.write(Buffer.from(letter), offset);
    await file.sync();
    await view.stat('/f');
  }
  expect([stored(), await view.readFile('/f', 'utf8')]).toEqual(['data', 'data']);
  expect(readFile).not.toHaveBeenCalled();
});

test.each(['s', 'longer than ours'])(
  'with no ids, a size that unsynced writes cannot explain shows a replacement: %s',
  async (content) => {
    const { view, replace } = overFolder('open');
    replace('old');
    await (await view.open('/f', 'write')).write(Buffer.from('first'), 0);
    replace(content);
    expect(await view.readFile('/f', 'utf8')).toBe(content);
  },
);

test('with no ids, a replacement of the same size shows after the next sync', async () => {
  const { view, replace, stored } = overFolder('open');
  const file = await view.open('/f', 'create');
  await file.write(Buffer.from('first'), 0);
  replace('other');
  await file.sync();
  await file.write(Buffer.from('O'), 0);
  await file.close();
  expect(stored()).toBe('Other');
});
