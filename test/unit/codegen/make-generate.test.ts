// The compilers are stand-ins that record their calls. test/package runs the target with the real ones.
import { cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, tempFolder } from '../../support/files.js';
import { run } from '../../support/processes.js';

function clone() {
  const cwd = tempFolder();
  for (const path of ['Makefile', 'package.json', 'lint', 'spec', 'generated', 'src'])
    cpSync(join(ROOT, path), join(cwd, path), { recursive: true });
  mkdirSync(join(cwd, 'bin'));
  for (const tool of ['tsx', 'tsc']) {
    const script = `#!/bin/sh\necho ${tool}\ntest ! -e ${tool}-fails\n`;
    writeFileSync(join(cwd, 'bin', tool), script, { mode: 0o755 });
  }
  const args = ['-s', '--old-file', 'node_modules/.package-lock.json', 'BIN=bin', 'generate'];
  return { path: (name: string) => join(cwd, name), make: () => run('make', args, { cwd }) };
}

test('make generate runs only the steps whose files changed, or that failed', async () => {
  const { path, make } = clone();
  expect((await make()).stdout).toBe('tsx\ntsc\n');
  expect(await make()).toMatchObject({ status: 0, stdout: '' });
  rmSync(path('spec/nsm.x'));
  expect((await make()).stdout).toBe('tsx\n');
  rmSync(path('generated/nsm.ts'));
  expect((await make()).stdout).toBe('tsx\ntsc\n');

  writeFileSync(path('src/new.ts'), '');
  writeFileSync(path('tsc-fails'), '');
  expect(await make()).toMatchObject({ status: 2, stdout: 'tsc\n' });
  expect(await make()).toMatchObject({ status: 2, stdout: 'tsc\n' });
});

test('make generate names a program that nothing serves or calls', async () => {
  const { path, make } = clone();
  expect((await make()).stderr).not.toContain('nothing in src/');
  const module = readFileSync(path('generated/lock-admin.ts'), 'utf8');
  writeFileSync(path('generated/quota.ts'), module.replaceAll('LOCK_ADMIN', 'QUOTA'));
  expect((await make()).stderr).toMatch(
    /^spec\/quota\.x: warning: nothing in src\/ serves or calls version QUOTA_V1 of program QUOTA/m,
  );
});
