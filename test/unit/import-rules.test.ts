import { ESLint } from 'eslint';
import { expect, test } from 'vitest';
import { ROOT } from '../support/files.js';

// The project's own configuration, but with no type checker, which would need the files to exist.
const eslint = new ESLint({
  cwd: ROOT,
  overrideConfig: { languageOptions: { parserOptions: { projectService: false } } },
  ruleFilter: ({ ruleId }) => ruleId.startsWith('imports/') || ruleId === 'no-restricted-imports',
});

async function rulesBrokenBy(filePath: string, code: string) {
  const [result] = await eslint.lintText(code, { filePath });
  return result!.messages.map(({ ruleId }) => ruleId);
}

test.each([
  ['src/core/new.ts', "import '../../generated/nfs3.js';"],
  ['src/core/new.ts', "import type { Service } from '../rpc/server/service.js';"],
  ['src/core/new.ts', "type Status = import('../../generated/nfs3.js').nfsstat3;"],
  ['src/vfs/new.ts', "await import('../core/handle.js');"],
  ['src/rpc/new.ts', "export * from '../../generated/mount.js';"],
  ['src/protocols/mount/new.ts', "import '../nfs3/status.js';"],
  ['src/protocols/nfs3/new.ts', "import '../../server/serve.js';"],
  ['src/protocols/nfs3/procedures/new.ts', "import './read.js';"],
  ['src/backends/new.ts', "import '../wrappers/subtree.js';"],
  ['src/wrappers/new.ts', "import '../backends/host/index.js';"],
  ['src/unlisted/new.ts', "import '../support/bytes.js';"],
])('%s may not say: %s', async (filePath, code) => {
  expect(await rulesBrokenBy(filePath, code)).toEqual(['imports/direction']);
});

test("the package's own name is no way round the directions", async () => {
  expect(await rulesBrokenBy('src/core/new.ts', "import 'nfskit/generated/nfs3';")).toEqual([
    'no-restricted-imports',
  ]);
});

test('a circle is refused even if it is only of types, and an import the right way passes', async () => {
  const code = "import type { Settings } from './settings.js';";
  expect(await rulesBrokenBy('src/core/counters.ts', code)).toEqual(['imports/no-circle']);
  expect(await rulesBrokenBy('src/core/new.ts', code)).toEqual([]);
});
