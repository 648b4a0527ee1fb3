import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const source = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

const project = (name: string, include: string[], more: object) => ({
  extends: true as const,
  test: { name, include, ...more },
});

/** These need root and Debian's packages, and run inside test/system/kernel/netlab. */
const SYSTEM = ['test/system/**/*.test.ts'];
/** These install the package from the registry's side, so they need the network too. */
const PACKAGE = ['test/package/**/*.test.ts'];
/** The long forms of the system tests, which CI leaves out. */
const SOAK = ['test/soak/**/*.test.ts'];
const SLOW = { testTimeout: 300_000, hookTimeout: 300_000, fileParallelism: false };

export default defineConfig({
  resolve: {
    alias: [
      { find: /^nfskit$/, replacement: source('src/index.ts') },
      { find: /^nfskit\/xdr$/, replacement: source('src/xdr/index.ts') },
      { find: /^nfskit\/codegen$/, replacement: source('codegen/index.ts') },
      { find: /^nfskit\/generated\/(.*)$/, replacement: source('generated/$1.ts') },
      { find: /^nfskit\/(\w+)$/, replacement: source('src/$1.ts') },
    ],
  },
  test: {
    env: { NFSKIT_CHECK_BUFFERS: '1' },
    expect: { poll: { timeout: 50_000 } },
    // Many tests make a back end fail on purpose, and nfskit prints that unless it has a logger.
    onConsoleLog: (log, type) => !(type === 'stderr' && log.startsWith('nfskit: ')),
    setupFiles: ['test/support/setup.ts'],
    projects: [
      project('unit', ['test/unit/**/*.test.ts'], {
        testTimeout: 60_000,
        hookTimeout: 60_000,
        maxWorkers: '100%',
      }),
      project('system', SYSTEM, SLOW),
      project('package', PACKAGE, SLOW),
      project('soak', SOAK, { ...SLOW, testTimeout: 3_600_000 }),
    ],
  },
});
