import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, scratchFolder } from '../../support/files.js';
import { run } from '../../support/processes.js';

const PLAIN = `{
  stat(path) {
    if (path === '/') return { type: 'directory' };
    return { type: 'file', size: 1 };
  },
  readDir: (path) => [path],
  readFile: (path) => path,
  rename: (from, to) => from.length + to.length,
}`;

const ASYNC = `{
  async stat(path, caller) {
    if (path === '/') return { type: 'directory' };
    return path === '/a' ? { type: 'file', size: caller.uid } : undefined;
  },
  readDir: async () => ['a'],
  open: async (path) => ({ read: (into, offset) => into.length + offset + path.length }),
  async writeFile(path, data) {
    return path.length + data.length;
  },
}`;

const usesOf = (backend: string) => `
  await nfskit.serve(${backend});
  await nfskit.serve([{ name: '/', fs: ${backend} }], { authorize: async () => (${backend}) });
  await server.reload(${backend});
  await nfskit.mount(${backend}, '/mnt');
  await nfskit.copy(${backend}, ${backend});
  nfskit.cached(${backend});
  nfskit.overlayFs(${backend}, ${backend});
  nfskit.mountTable({ '/a': ${backend} });
`;

const PROGRAM = `
  import * as nfskit from 'nfskit';
  declare const server: nfskit.Server;
  ${usesOf(PLAIN)}
  ${usesOf(ASYNC)}
  // @ts-expect-error A file needs a size.
  await nfskit.serve({ stat: () => ({ type: 'file' }), readDir: () => [] });

  // A Backend is still either a FileSystem or a PathBackend, and can be used as one.
  declare const backend: nfskit.Backend;
  declare const either: nfskit.FileSystem | nfskit.PathBackend;
  export const same: [typeof either, nfskit.Backend] = [backend, either];
  await backend.close?.();
  export const size: number | undefined =
    backend instanceof nfskit.FileSystem
      ? (await backend.stat('/')).size
      : (await backend.stat('/', { uid: 0, gid: 0, gids: [] }))?.size;
`;

test('a back end that is written inline type-checks wherever a back end is taken', async () => {
  const folder = scratchFolder();
  writeFileSync(join(folder, 'inline.ts'), PROGRAM);
  // This checks against the built declarations, as a user's project does.
  const compilerOptions = {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    module: 'nodenext',
    types: ['node'],
  };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions }));
  const { status, stdout } = await run(join(ROOT, 'node_modules/.bin/tsc'), ['-p', folder]);
  expect([stdout, status]).toEqual(['', 0]);
});
