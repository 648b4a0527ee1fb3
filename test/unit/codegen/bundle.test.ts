import { runInNewContext } from 'node:vm';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { ROOT } from '../../support/files.js';

test('a bundle for a browser runs with no Node, and holds only the codecs that it uses', async () => {
  const contents = `import { nfstime3 } from './dist/generated/nfs3.js'; result = [...nfstime3.encode({ seconds: 1, nseconds: 2 })].join('');`;
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: ROOT },
    bundle: true,
    platform: 'browser',
    write: false,
    tsconfigRaw: {},
  });
  const bundle = outputFiles[0]!.text;
  const page = { TextEncoder, TextDecoder, result: '' };
  runInNewContext(bundle, page);
  expect(page.result).toBe('00010002');
  expect(bundle).not.toMatch(/fattr3|READDIRPLUS|NFS_V3|nfsstat3/);
});
