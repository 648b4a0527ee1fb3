import * as nodeFileSystem from 'node:fs';
import { memfs } from 'memfs';
import * as nfskit from 'nfskit';
import { conformanceTests } from 'nfskit/testing';
import { describe, expect, onTestFinished, test } from 'vitest';
import { tempFolder } from '../../support/files.js';
import { BACKENDS, folderByPath } from '../../support/servers.js';
import { plant } from '../../support/trees.js';

const { memoryFs } = nfskit;
const filled = () => plant({ d: { e: { f: 'deep' } }, g: 'text', l: { '->': 'g' } });

const SUBJECTS: Record<string, () => nfskit.Backend | Promise<nfskit.Backend>> = {
  ...BACKENDS,
  'a host folder by the rules of Windows': () => nfskit.hostFs(tempFolder(), { platform: 'win32' }),
  memfs: () => nfskit.nodeFs(memfs().fs),
  'node:fs': () => nfskit.nodeFs(nodeFileSystem, { root: tempFolder() }),
  overlay: async () => nfskit.overlayFs(await filled()),
  'an overlay on a host folder': async () =>
    nfskit.overlayFs(await filled(), nfskit.hostFs(tempFolder())),
  'read-only': async () => nfskit.readOnly(await filled()),
  subtree: async () => nfskit.subtree(await filled(), '/d'),
  'mount table': async () => nfskit.mountTable({ '/': memoryFs(), '/x/y': await filled() }),
  'a mount table with no root': async () =>
    nfskit.mountTable({
      '/x': nfskit.readOnly(await filled()),
      '/y/z': nfskit.readOnly(await filled()),
    }),
  'case-insensitive': () => nfskit.caseInsensitive(memoryFs()),
  'Unicode-normalizing': () => nfskit.unicodeNormalizing(memoryFs()),
  "macOS's files aside": () => nfskit.macFilesAside(memoryFs()),
  async 'nfs://'() {
    const server = await nfskit.serve(memoryFs(), { port: 0 });
    onTestFinished(() => server.close());
    return nfskit.connect(`nfs://127.0.0.1:${server.port}/`);
  },
};

describe.each(Object.entries(SUBJECTS))('%s', (_name, make) => {
  for (const { name, run } of conformanceTests(make)) test(name, run);
});

test.each<[string, (real: any) => object, string]>([
  [
    'ignores the offset of a write',
    (real) => ({
      open: (...args: unknown[]) =>
        real
          .open(...args)
          .then((file: any) => ({ ...file, write: (data: Uint8Array) => file.write(data, 0) })),
    }),
    'a write lands at its offset',
  ],
  [
    'gives a wrong size',
    (real) => ({ stat: async (path: string) => ({ ...(await real.stat(path)), size: 7000 }) }),
    'as many bytes as its size says',
  ],
  ['pretends to remove', () => ({ remove() {} }), 'a removed file is stale'],
  ['pretends to set a mode', () => ({ chmod() {} }), 'modes and times are kept'],
  [
    'hides dot files',
    (real) => ({
      readDir: async (path: string) =>
        (await real.readDir(path)).filter((name: string) => name[0] !== '.'),
    }),
    'a name may hold anything',
  ],
])('a back end that %s fails', async (_fault, breakIt, expected) => {
  const failed: string[] = [];
  const make = () => {
    const real = folderByPath(tempFolder());
    return { ...real, ...breakIt(real) };
  };
  for (const { name, run } of conformanceTests(make)) await run().catch(() => failed.push(name));
  expect(failed).toContainEqual(expect.stringContaining(expected));
});
