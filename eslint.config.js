import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import typescript from 'typescript-eslint';

const FOLDERS =
  'backends cli codegen generated locks mount nfs portmap rpc support testing tools vfs xdr'.split(
    ' ',
  );

/** Imports point one way: a folder may use only the folders that are listed for it. */
function mayImport(files, allowed, morePatterns = []) {
  const forbidden = FOLDERS.filter((folder) => !allowed.includes(folder));
  const direction = {
    regex: `^(\\.\\./)+(src/)?(${forbidden.join('|')})/`,
    message: `This folder may import only from: ${allowed.join(', ')}.`,
  };
  return {
    files: [files],
    rules: { 'no-restricted-imports': ['error', { patterns: [direction, ...morePatterns] }] },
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
      // `async` is how a callback's throw becomes a rejection.
      '@typescript-eslint/require-await': 'off',
      '@typescript-eslint/restrict-template-expressions': [
        'error',
        { allowBoolean: true, allowNullish: true, allowNumber: true },
      ],
    },
  },
  {
    files: ['test/**', 'docs/**'],
    rules: { '@typescript-eslint/no-explicit-any': 'off', 'no-undef': 'off' },
  },
  mayImport(
    'src/xdr/**',
    ['xdr'],
    [{ regex: '^node:', message: 'This folder must run in a browser.' }],
  ),
  mayImport('src/support/**', ['support']),
  mayImport(
    'generated/**',
    [],
    [{ regex: '^(?!nfskit/xdr$|\\./)', message: 'Generated code imports only nfskit/xdr.' }],
  ),
  mayImport('src/core/locks/**', ['locks', 'support']),
  mayImport('codegen/**', ['codegen']),
  mayImport(
    'src/rpc/**',
    ['rpc', 'generated', 'xdr', 'support'],
    [{ regex: 'generated/(nfs3|mount|nlm4|nsm)', message: 'RPC knows no NFS.' }],
  ),
  mayImport('src/rpc/portmap/**', ['portmap', 'rpc', 'generated', 'xdr', 'support']),
  mayImport('src/vfs/**', ['vfs', 'xdr', 'support']),
  mayImport('src/tools/**', ['tools', 'vfs', 'xdr', 'support']),
  mayImport('src/testing/**', ['testing', 'tools', 'vfs', 'support']),
  mayImport('src/backends/**', ['backends', 'tools', 'vfs', 'xdr', 'support']),
  mayImport('src/backends/nfs/**', ['rpc', 'generated', 'vfs', 'xdr', 'support']),
  mayImport('src/os-mount/**', ['mount', 'nfs', 'rpc', 'vfs', 'support']),
  mayImport('src/server/**', ['nfs', 'locks', 'portmap', 'rpc', 'vfs', 'generated', 'xdr', 'support']),
);
