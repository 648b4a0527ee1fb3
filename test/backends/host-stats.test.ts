import { execFileSync, spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { findQuickStatCalls, publicStatCalls } from '../../src/backends/host/stat-internals.js';
import { ROOT, tempFolder } from '../support/files.js';

const quick = findQuickStatCalls()!;

describe.runIf(process.platform === 'linux' && /^v2[024]\./.test(process.version))(
  'stat by way of the binding',
  () => {
    test('it tells what node:fs tells, of every kind of object and at the far ends', () => {
      const folder = tempFolder();
      execFileSync(
        'sh',
        [
          '-ec',
          `echo data >file; chmod 4751 file; ln file twin; ln -s file link; mkfifo fifo
          truncate -s 6442450949 large; touch -d '1960-01-01 00:00:00.25' old
          touch -a -d '2040-01-01 00:00:00.999999999' late; touch -m -d '2200-01-01' late`,
        ],
        { cwd: folder },
      );
      const paths = ['.', ...fs.readdirSync(folder)].map((name) => join(folder, name));
      for (const path of [...paths, '/dev/null'])
        expect(quick.lstat(path), path).toEqual(publicStatCalls.lstat(path));
      expect(quick.lstat(join(folder, 'large'))?.size).toBe(6442450949);
      expect(quick.lstat('/dev/null')?.device).toEqual({ major: 1, minor: 3 });
      const fd = fs.openSync(join(folder, 'file'), 'r');
      expect(quick.fstat(fd)).toEqual(publicStatCalls.fstat(fd));
      fs.closeSync(fd);
    });

    test.each([
      ['/no/such/thing', undefined],
      ['/dev/null/below', 'ENOTDIR'],
      [`/${'x'.repeat(300)}`, 'ENAMETOOLONG'],
      ['/dev/null\0more', 'ERR_INVALID_ARG_VALUE'],
    ])('it fails as node:fs does: %#', (path, code) => {
      for (const { lstat } of [quick, publicStatCalls]) {
        if (code) expect(() => lstat(path)).toThrow(expect.objectContaining({ code }));
        else expect(lstat(path)).toBeUndefined();
      }
    });

    test('it is left alone where Node would warn of it', () => {
      const script = `const { hostFs } = await import('nfskit');
        console.log((await hostFs('.').stat('/package.json')).type)`;
      const flags = ['--pending-deprecation', '--input-type=module', '-e', script];
      expect(spawnSync(process.execPath, flags, { cwd: ROOT, encoding: 'utf8' })).toMatchObject({
        stdout: 'file\n',
        stderr: '',
      });
    });
  },
);
