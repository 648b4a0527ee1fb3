// The tutorial's types, built and run in each kind of project.
import { execFileSync } from 'node:child_process';
import {
  cpSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { ROOT } from '../support/files.js';
import { fileIn } from '../support/markdown.js';
import { sh } from '../support/processes.js';

const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));

// Every project lies in this folder, and finds its tools there.
const work = mkdtempSync(join(tmpdir(), 'nfskit-projects-'));
afterAll(() => rmSync(work, { recursive: true }));
const TOOLS = ['typescript@5.4', 'jest@30', 'jest-environment-jsdom@30', 'ts-jest@29'];
execFileSync('npm', ['install', '--prefix', work, '--prefer-offline', '--no-audit', ...TOOLS], {
  stdio: 'pipe',
});
const JEST = `${work}/node_modules/.bin/jest --no-colors --cacheDirectory ${work}/cache`;
const PASSED = /Tests: +1 passed, 1 total/;
const OLDEST_TSC = join(work, 'node_modules/.bin/tsc');
const CURRENT_TSC = join(ROOT, 'node_modules/.bin/tsc');

// What the tarball holds, where no project finds it unless it is linked in.
const installed = join(work, 'installed/node_modules/nfskit');
for (const path of ['package.json', ...manifest.files])
  cpSync(join(ROOT, path), join(installed, path), { recursive: true });
symlinkSync(join(ROOT, 'node_modules'), join(installed, 'node_modules'));
const GENERATE = `node ${installed}/${manifest.bin.nfskit} generate store.x page.x --out generated`;

/** The strictest settings that a project may have, with neither Node's types nor the DOM's. */
const STRICT = {
  target: 'es2022',
  lib: ['es2022'],
  types: [],
  module: 'nodenext',
  strict: true,
  declaration: true,
  exactOptionalPropertyTypes: true,
  noFallthroughCasesInSwitch: true,
  noImplicitOverride: true,
  noImplicitReturns: true,
  noPropertyAccessFromIndexSignature: true,
  noUncheckedIndexedAccess: true,
  noUnusedLocals: true,
  noUnusedParameters: true,
  isolatedModules: true,
  rootDir: '.',
  outDir: 'dist',
};
const WITH_NODE_TYPES = {
  types: ['node'],
  typeRoots: [join(ROOT, 'node_modules/@types')],
  skipLibCheck: true,
};

/** It is valid as JavaScript and as TypeScript, and has text that is too long for any shortcut. */
const ROUND_TRIP = `
  const bytes = page.encode({ entries: [{ key: 'k', text: 'héllo €😀'.repeat(20) }] });
  const result = bytes.length + ' ' + page.decode(bytes).entries[0]?.text.slice(0, 9);`;
const RESULT = '296 héllo €😀';
const PRINT_RESULT = `node --input-type=module -e "console.log((await import('./dist/main.js')).result)"`;

function project(type: 'module' | 'commonjs', files: Record<string, string | object>) {
  const cwd = mkdtempSync(join(work, 'project-'));
  const all = {
    'package.json': { type },
    'store.x': fileIn('docs/rpc-tutorial.md', 'store.x'),
    'page.x': 'struct page { entry entries<>; };',
    ...files,
  };
  for (const [name, content] of Object.entries(all))
    writeFileSync(join(cwd, name), typeof content === 'string' ? content : JSON.stringify(content));
  return {
    sh: (script: string) => sh(`exec 2>&1; ${script}`, { cwd }),
    installNfskit() {
      mkdirSync(join(cwd, 'node_modules'));
      symlinkSync(installed, join(cwd, 'node_modules/nfskit'));
    },
  };
}

test('an ESM project builds standalone output with the oldest and the current TypeScript', async () => {
  const { sh } = project('module', {
    'tsconfig.json': { compilerOptions: { ...STRICT, verbatimModuleSyntax: true } },
    'main.ts': `import { page } from './generated/page.js'; ${ROUND_TRIP} export { result };`,
  });
  await sh(`${GENERATE} --standalone --json`);
  await sh(`${CURRENT_TSC} --noEmit --erasableSyntaxOnly; ${OLDEST_TSC}`);
  expect(await sh(PRINT_RESULT)).toBe(`${RESULT}\n`);
});

const JEST_TEST = `${ROUND_TRIP} test('round trip', () => expect(result).toBe('${RESULT}'));`;

test('a CommonJS project runs standalone JavaScript under default Jest, and under its jsdom', async () => {
  const { sh } = project('commonjs', {
    'page.test.js': `const { page } = require('./generated/page'); ${JEST_TEST}`,
  });
  await sh(`${GENERATE} --standalone --js --json`);
  expect(await sh(JEST)).toMatch(PASSED);
  expect(await sh(`${JEST} --env jsdom`)).toMatch(PASSED);
});

test('a CommonJS project runs standalone TypeScript under ts-jest', async () => {
  const { sh } = project('commonjs', {
    'tsconfig.json': { compilerOptions: { ...STRICT, module: 'commonjs', esModuleInterop: true } },
    'jest.config.json': { preset: 'ts-jest' },
    'page.test.ts': `import { expect, test } from '@jest/globals';
      import { page } from './generated/page'; ${JEST_TEST}`,
  });
  await sh(`${GENERATE} --standalone --import-extension none`);
  expect(await sh(JEST)).toMatch(PASSED);
});

test('a plain JavaScript project runs standalone output, and its editor sees the types', async () => {
  const { sh } = project('module', {
    'tsconfig.json': {
      compilerOptions: { ...STRICT, allowJs: true, checkJs: true },
      files: ['use.js'],
    },
    'use.js': `import { page } from './generated/page.js'; ${ROUND_TRIP} export { result };
      // @ts-expect-error A key is a string.
      export const wrong = () => page.encode({ entries: [{ key: 1, text: '' }] });`,
    'main.js': `import { result } from './use.js'; console.log(result);`,
  });
  await sh(`${GENERATE} --standalone --js; ${OLDEST_TSC} --noEmit`);
  expect(await sh('node main.js')).toBe(`${RESULT}\n`);
});

test.each(['module', 'commonjs'] as const)(
  'a plain JavaScript project of type %s runs output that imports nfskit',
  async (type) => {
    const { sh, installNfskit } = project(type, {
      'main.mjs': `import { page } from './generated/page.js'; ${ROUND_TRIP} console.log(result);`,
    });
    installNfskit();
    await sh(`${GENERATE} --js`);
    expect(await sh('node --no-warnings main.mjs')).toBe(`${RESULT}\n`);
  },
);

test.each(['', '--js'])("the tutorial's service works with --standalone %s", async (flag) => {
  const { sh, installNfskit } = project('module', {
    'tsconfig.json': { compilerOptions: { ...STRICT, ...WITH_NODE_TYPES } },
    'service.ts': fileIn('docs/rpc-tutorial.md', 'service.ts'),
    'main.ts': `${fileIn('docs/rpc-tutorial.md', 'main.ts')}
      import { memoryTransport } from 'nfskit/rpc';
      import { XdrError } from 'nfskit/xdr';
      const local = new STORE_V1_Client(memoryTransport([service]));
      await local.GET('k'.repeat(65), { signal: new AbortController().signal })
        .catch((error: unknown) => console.log(error instanceof XdrError));`,
  });
  installNfskit();
  await sh(`${GENERATE} --standalone ${flag}; ${CURRENT_TSC}; cp -r generated dist/`);
  expect(await sh('node dist/main.js')).toBe('found: hello\ntrue\n');
});

test('a CommonJS project finds every entry point, and the shipped modules with or without .js', async () => {
  const entryPoints = Object.entries<any>(manifest.exports)
    .filter(([subpath, { types }]) => types && !subpath.includes('*'))
    .map(([subpath], index) => `export type * as entry${index} from 'nfskit${subpath.slice(1)}';`);
  const { sh, installNfskit } = project('commonjs', {
    'tsconfig.json': { compilerOptions: { ...STRICT, ...WITH_NODE_TYPES, module: 'commonjs' } },
    'main.ts': `${entryPoints.join('\n')}
      import { MNT3_OK } from 'nfskit/generated/mount';
      import { nfstime3 } from 'nfskit/generated/nfs3.js';
      import { page } from './generated/page'; ${ROUND_TRIP}
      console.log(result, MNT3_OK, nfstime3.size({ seconds: 1, nseconds: 2 }));
      // @ts-expect-error The shipped codec is typed.
      export const wrong = () => nfstime3.encode({});`,
  });
  installNfskit();
  await sh(`${GENERATE}; ${OLDEST_TSC}`);
  expect(await sh('node --no-warnings dist/main.js')).toBe(`${RESULT} 0 8\n`);
});
