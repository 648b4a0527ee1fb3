import { readdirSync } from 'node:fs';
import { hostFs } from 'nfskit';
import { expect, test } from 'vitest';
import { tempFolder } from '../../support/files.js';
import { CLI, nfskit, run } from '../../support/processes.js';
import { plant, treeOf } from '../../support/trees.js';

const TREE = { d: { f: 'data', l: { '->': 'f' } }, 'bad\x1b[2J': '' };

async function folder() {
  const path = tempFolder();
  await plant(TREE, hostFs(path));
  return path;
}

test('ls, cat and du take any source', async () => {
  const path = await folder();
  expect((await nfskit(['ls', '-R', path])).stdout).toBe('bad\x1b[2J\nd\nd/f\nd/l\n');
  expect(JSON.parse((await nfskit(['ls', '--json', `overlay:${path}#/d`])).stdout)).toMatchObject([
    { name: 'f', type: 'file', size: 4 },
    { name: 'l', target: 'f' },
  ]);
  expect((await nfskit(['cat', path, 'd/l'])).stdout).toBe('data');
  expect(JSON.parse((await nfskit(['du', '--json', path])).stdout)).toEqual({
    names: 4,
    files: 2,
    bytes: 4,
  });
  expect(await nfskit(['cat', path, '/none'])).toMatchObject({
    status: 1,
    stderr: 'nfskit: /none: no such file or folder\n',
  });
});

test.runIf(process.platform === 'linux')(
  'on a terminal, control characters in names are escaped',
  async () => {
    const { stdout } = await run('script', [
      '-qec',
      `${process.execPath} ${CLI} ls ${await folder()}`,
      '/dev/null',
    ]);
    expect(stdout).toContain('bad\\x1b[2J');
  },
);

test('cp makes its target, and diff exits 1 only when the trees differ', async () => {
  const from = await folder();
  const to = `${tempFolder()}/new/place`;
  expect([
    (await nfskit(['cp', from, to])).status,
    await treeOf(hostFs(to)),
    (await nfskit(['diff', from, to])).status,
  ]).toEqual([0, TREE, 0]);
  await hostFs(to).writeFile('/d/f', 'DATA');
  expect(await nfskit(['diff', from, to])).toMatchObject({ status: 1, stdout: 'content /d/f\n' });
  expect(
    JSON.parse((await nfskit(['diff', '--json', 'memory:', `${from}/d`])).stdout),
  ).toMatchObject([{ path: '/f', change: 'added' }, { path: '/l' }]);
});

test('cp makes nothing when its source is missing, or holds its target', async () => {
  const from = await folder();
  const empty = tempFolder();
  expect([
    (await nfskit(['cp', `${from}/none`, `${empty}/new`])).status,
    (await nfskit(['cp', from, `${from}/d/new`])).status,
  ]).toEqual([1, 2]);
  expect([readdirSync(empty), await treeOf(hostFs(from))]).toEqual([[], TREE]);
});
