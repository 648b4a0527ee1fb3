import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { hostFs, memoryFs, type PathBackend } from 'nfskit';
import { expect, test } from 'vitest';
import { ROOT } from '../../support/files.js';
import { diskFolder } from '../../support/lab.js';
import { sh } from '../../support/processes.js';
import { served } from '../../support/servers.js';

const url = (port: number, path: string) =>
  `'nfs://127.0.0.1/e${path}?nfsport=${port}&mountport=${port}'`;

test.each([
  ['memory', memoryFs],
  ['a host folder', () => hostFs(diskFolder())],
])('nfs-ls, nfs-cat, nfs-cp and nfs-load work on %s', async (_name, backend) => {
  const [fs, cwd, content] = [backend(), diskFolder(), randomBytes(3_000_001)];
  const { port } = (await served([{ name: '/e', fs }])).server;
  await fs.writeFile('/hello.txt', 'hello');
  writeFileSync(join(cwd, 'in'), content);
  await sh(`nfs-cp in ${url(port, '/copy')}; nfs-cp ${url(port, '/copy')} out`, { cwd });
  expect([
    content.equals(await fs.readFile('/copy')),
    content.equals(readFileSync(join(cwd, 'out'))),
  ]).toEqual([true, true]);
  expect(await sh(`nfs-cat ${url(port, '/hello.txt')}`)).toBe('hello');
  expect(await sh(`nfs-ls ${url(port, '')}`)).toMatch(/ 3000001 copy$/m);
  const load = await sh(
    `cc -O2 ${ROOT}/test/bench/nfs-load.c -lnfs -o nfs-load; ./nfs-load ${port} ${port} /e 0.05 500`,
    { cwd },
  );
  expect(load.trim().split('\n')).toHaveLength(10);
});

test('they list and read a path-level back end of three methods', async () => {
  const content = Buffer.from('from three methods');
  const fs: PathBackend = {
    stat: async (path) =>
      path === '/'
        ? { type: 'directory' }
        : path === '/f'
          ? { type: 'file', size: content.length }
          : undefined,
    readDir: async () => ['f'],
    open: async () => ({ read: async (into, offset) => content.copy(into, 0, offset) }),
  };
  const { port } = (await served([{ name: '/e', fs }])).server;
  expect(await sh(`nfs-ls ${url(port, '')}`)).toMatch(/^-rw-r--r-- .* 18 f$/m);
  expect(await sh(`nfs-cat ${url(port, '/f')}`)).toBe('from three methods');
});
