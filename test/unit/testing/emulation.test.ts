// The conformance suite on back ends that need staging and emulation.
import { caseInsensitive, FsError, mountTable, overlayFs, memoryFs, pathFs, subtree } from 'nfskit';
import type { Backend, PathBackend } from 'nfskit';
import { conformanceTests } from 'nfskit/testing';
import { describe, expect, test } from 'vitest';
import { tempFolder } from '../../support/files.js';
import { folderByPath } from '../../support/servers.js';
import { backendOf, type Shape } from './shapes.js';

/** The name and the message of each check that fails. */
async function failuresOf(make: () => Backend): Promise<string[]> {
  const failures: string[] = [];
  for (const { name, run } of conformanceTests(make))
    await run().catch((error: Error) => failures.push(`${name}: ${error.message}`));
  return failures;
}

const SHAPES: Record<string, Shape> = {
  'whole files': { contents: 'whole' },
  'whole files with versions': { contents: 'whole', versions: true },
  streams: { contents: 'stream' },
  'pages, streams, ranges and versions': {
    contents: 'stream and ranges',
    pages: true,
    versions: true,
  },
  open: { contents: 'open' },
};
const MODES: Record<string, (backend: PathBackend) => Backend> = {
  'write-through': (backend) => backend,
  'write-back': (backend) => pathFs(backend, { stagingDir: tempFolder() }),
  'write-through without emulation': (backend) => pathFs(backend, { emulate: false }),
  'write-back without emulation': (backend) =>
    pathFs(backend, { stagingDir: tempFolder(), emulate: false }),
};

describe.each(Object.entries(MODES))('%s', (_mode, adapt) => {
  describe.each([true, false])('folders: %s', (folders) => {
    test.each(Object.entries(SHAPES))('a back end with %s passes', async (_name, shape) => {
      expect(await failuresOf(() => adapt(backendOf({ ...shape, folders })))).toEqual([]);
    });
  });
});

test.each<[string, (backend: PathBackend) => Backend]>([
  ['subtree', (backend) => subtree(backend, '/')],
  ['mountTable', (backend) => mountTable({ '/': backend })],
  ['caseInsensitive', (backend) => caseInsensitive(backend)],
  ['overlayFs', (backend) => overlayFs(backend, memoryFs())],
])('a back end that needs emulation passes under %s', async (_name, wrap) => {
  expect(await failuresOf(() => wrap(backendOf({ contents: 'whole', folders: true })))).toEqual([]);
});

test.each(['rename', 'rename link', 'chmod', 'link chmod', 'link utimes'])(
  'a disk without %s passes',
  async (methods) => {
    const missing = Object.fromEntries(methods.split(' ').map((method) => [method, undefined]));
    expect(await failuresOf(() => ({ ...folderByPath(tempFolder()), ...missing }))).toEqual([]);
  },
);

test('one object may serve every test', async () => {
  const backend = backendOf({ contents: 'whole', folders: true });
  expect(await failuresOf(() => backend)).toEqual([]);
});

type Changes = (real: Required<PathBackend>) => Partial<PathBackend>;

const changed = (changes: Changes) => () => {
  const real = backendOf({ contents: 'stream', folders: true, pages: true, versions: true });
  return { ...real, ...changes(real as Required<PathBackend>) };
};

test.each<[string, Changes]>([
  ['a chmod that does nothing, and no utimes', () => ({ chmod() {} })],
  ['a utimes that does nothing, and no chmod', () => ({ utimes() {} })],
  [
    'a utimes that refuses, and no chmod',
    () => ({ utimes: () => Promise.reject(new FsError('ENOTSUP')) }),
  ],
  [
    'no conditional requests',
    (real) => ({
      readFile: (path, caller) => real.readFile(path, caller),
      writeFileStream: (path, upload, caller) =>
        real.writeFileStream(path, { ...upload, expectedVersion: undefined }, caller),
    }),
  ],
  [
    'pages of bare names',
    (real) => ({
      readDirPage: async (path, _cursor, caller) => ({
        entries: [...(await real.readDir(path, caller))].map((name) => ({ name })),
      }),
    }),
  ],
])('a back end with %s passes', async (_name, changes) => {
  expect(await failuresOf(changed(changes))).toEqual([]);
});

test('a read-only back end whose sizes are unknown passes', async () => {
  const make = (): PathBackend => ({
    stat(path) {
      if (path === '/') return { type: 'directory' };
      return path === '/report' ? { type: 'file', size: 1, sizeUnknown: true } : undefined;
    },
    readDir: () => ['report'],
    readFile: () => 'made on demand',
  });
  expect(await failuresOf(make)).toEqual([]);
});

const withPage =
  (change: (page: any) => object): Changes =>
  (real) => ({
    readDirPage: async (...args) => {
      const page = await real.readDirPage(...args);
      return { ...page, ...change(page) };
    },
  });
const withEntry = (change: (entry: any) => object): Changes =>
  withPage(({ entries }) => ({
    entries: entries.map((entry: any) => ({ ...entry, ...change(entry) })),
  }));

test.each<[string, Changes, string, RegExp]>([
  [
    'damages bytes but keeps their number',
    (real) => ({
      readFile: async (...args) => Buffer.from(await real.readFile(...args)).reverse(),
    }),
    'what is written is read back',
    /does not give back the bytes that were written/,
  ],
  [
    'gives only its first page',
    withPage(() => ({ next: undefined })),
    'readDirPage',
    /but readDirPage does not/,
  ],
  ['never ends its pages', withPage(() => ({ next: 'a' })), 'readDirPage', /the cursor 'a' twice/],
  [
    'gives only one page to readDir',
    (real) => ({ readDir: async (...args) => [...(await real.readDir(...args))].slice(0, 7) }),
    'readDirPage',
    /but readDir does not/,
  ],
  [
    'lists paths',
    withEntry(({ name }) => ({ name: `/${name}` })),
    'readDirPage',
    /^readDirPage.*give bare names/,
  ],
  [
    'lists other tokens than stat gives',
    withEntry(({ stat }) => ({ stat: { ...stat, versionToken: `"${stat.versionToken}"` } })),
    'readDirPage',
    /readDirPage describes \S+ as .*, but stat as/,
  ],
  [
    'makes its token from the size',
    (real) => ({
      async stat(...args) {
        const stat = await real.stat(...args);
        return stat && { ...stat, versionToken: String(stat.size) };
      },
      readFile: (path, caller) => real.readFile(path, caller),
      async writeFileStream(path, upload, caller) {
        await real.writeFileStream(path, { ...upload, expectedVersion: undefined }, caller);
      },
    }),
    'a versionToken',
    /the contents changed, but the versionToken did not/,
  ],
  [
    'returns no token from an upload',
    (real) => ({
      async writeFileStream(path, upload, caller) {
        await real.writeFileStream(path, upload, caller);
        return { type: 'file', size: upload.size };
      },
    }),
    'the stat that writeFileStream returns',
    /versionToken/,
  ],
  [
    'refuses an old version with a plain error',
    (real) => ({
      writeFileStream: (...args) =>
        Promise.resolve(real.writeFileStream(...args)).catch(() =>
          Promise.reject(Error('HTTP 412')),
        ),
    }),
    'an old versionToken',
    /must fail with ESTALE, but it failed with: HTTP 412/,
  ],
])('a back end that %s fails', async (_fault, changes, check, message) => {
  const { run } = conformanceTests(changed(changes)).find(({ name }) => name.startsWith(check))!;
  await expect(run()).rejects.toThrow(message);
});
