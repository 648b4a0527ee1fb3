import { readdirSync } from 'node:fs';
import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import typescript from 'typescript-eslint';
import importRules from './lint/import-rules.js';

const SUPPORT = ['src/support/'];
const XDR = ['src/xdr/'];
const VFS = ['src/vfs/', ...XDR, ...SUPPORT];
const TOOLS = ['src/tools/', ...VFS];
const CORE = ['src/core/', ...VFS];
const RPC = ['src/rpc/', 'generated/', ...XDR, ...SUPPORT];
/** The files that lie directly in `protocols/` are shared by all protocols. */
const PROTOCOL = [/^src\/protocols\/[^/]+$/, ...CORE, ...RPC];
const SERVER = ['src/server/', 'src/protocols/', ...PROTOCOL];
const WRAPPERS = ['src/wrappers/', ...TOOLS];
const MEMORY = 'src/backends/memory/';

/** Imports point one way. For each folder or file, this lists all that it may import. */
const MAY_IMPORT = {
  'codegen/': ['codegen/', 'src/support/printable.ts'],
  'generated/': ['generated/'],
  'src/xdr/': XDR,
  'src/support/': SUPPORT,
  // For the type `Awaitable`, which generated code needs too.
  'src/support/task.ts': ['src/xdr/program.ts'],
  // The RPC runtime knows its own protocols, and nothing of NFS.
  'src/rpc/': ['src/rpc/', /^generated\/(rpc|portmap|rpcbind)\.ts$/, ...XDR, ...SUPPORT],
  'src/vfs/': VFS,
  'src/tools/': TOOLS,
  'src/testing/': ['src/testing/', ...TOOLS],
  'src/backends/': ['src/backends/', ...TOOLS],
  'src/backends/nfs/': ['src/backends/nfs/', ...TOOLS, ...RPC],
  'src/wrappers/': WRAPPERS,
  // These three keep files or folders of their own.
  'src/wrappers/overlay/': [...WRAPPERS, MEMORY, 'src/backends/host/'],
  'src/wrappers/mac-files.ts': [...WRAPPERS, MEMORY],
  'src/wrappers/mount-table.ts': [...WRAPPERS, MEMORY],
  'src/core/': CORE,
  'src/protocols/': PROTOCOL,
  ...Object.fromEntries(
    readdirSync(new URL('src/protocols', import.meta.url)).map((name) => [
      `src/protocols/${name}/`,
      [`src/protocols/${name}/`, ...PROTOCOL],
    ]),
  ),
  // A procedure imports no other procedure. What several of them need lies one folder up.
  'src/protocols/nfs3/procedures/': [/^src\/protocols\/nfs3\/[^/]+$/, ...PROTOCOL],
  'src/server/': SERVER,
  'src/os-mount/': ['src/os-mount/', ...SERVER],
  'src/cli/': ['src/', 'generated/', 'codegen/'],
  // The package's entry points.
  ...Object.fromEntries(
    ['index', 'postgres', 'rpc', 'sftp', 'sqlite', 'testing'].map((name) => [
      `src/${name}.ts`,
      ['src/'],
    ]),
  ),
};

function forbidImports(files, regex, message) {
  return {
    files,
    rules: { 'no-restricted-imports': ['error', { patterns: [{ regex, message }] }] },
  };
}

export default defineConfig(
  { ignores: ['dist', 'test/.scratch', 'docs/examples/*/generated'] },
  js.configs.recommended,
  typescript.configs.recommended,
  {
    files: ['src/**', 'codegen/**'],
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-confusing-void-expression': 'off',
      '@typescript-eslint/no-meaningless-void-operator': 'off',
      '@typescript-eslint/no-invalid-void-type': 'off',
      // A comma expression saves a line, and costs the reader a pause.
      'no-restricted-syntax': [
        'error',
        { selector: 'SequenceExpression', message: 'Write one statement for each step.' },
        {
          selector: 'VariableDeclarator[id.type=ArrayPattern][init.type=ArrayExpression]',
          message: 'Declare one variable on each line.',
        },
      ],
      // `async` is how a callback's throw becomes a rejection.
      '@typescript-eslint/require-await': 'off',
      '@typescript-eslint/restrict-template-expressions': [
        'error',
        { allowBoolean: true, allowNullish: true, allowNumber: true },
      ],
    },
  },
  {
    files: ['test/**', 'docs/**', '*.js'],
    rules: { '@typescript-eslint/no-explicit-any': 'off', 'no-undef': 'off' },
  },
  {
    files: ['src/**', 'codegen/**', 'generated/**'],
    plugins: { imports: importRules },
    rules: { 'imports/direction': ['error', MAY_IMPORT] },
  },
  {
    files: ['src/**', 'codegen/**', 'generated/**', 'test/**'],
    plugins: { imports: importRules },
    rules: { 'imports/no-circle': 'error' },
  },
  forbidImports(
    ['src/**'],
    '^nfskit($|/)',
    'Import by a relative path, which the directions check.',
  ),
  forbidImports(['src/xdr/**'], '^(node:|nfskit)', 'This folder must run in a browser, by itself.'),
  forbidImports(
    ['generated/**'],
    '^(?!nfskit/xdr$|\\./)',
    'Generated code imports only nfskit/xdr.',
  ),
);
