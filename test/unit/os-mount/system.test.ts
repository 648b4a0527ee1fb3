import { expect, test } from 'vitest';
import { processOf } from '../../../src/os-mount/mount-point.js';
import { explainFailure, parseMountTable } from '../../../src/os-mount/system.js';

test.each([
  [
    'linux',
    'proc /proc proc rw 0 0\n127.0.0.1:/nfskit-42 /mnt/my\\040drive nfs rw,vers=3 0 0\n',
    '/mnt/my drive',
  ],
  [
    'darwin',
    '/dev/disk3 on / (apfs, local)\n127.0.0.1:/nfskit-42 on /Users/a/my (drive) (nfs, nodev)\n',
    '/Users/a/my (drive)',
  ],
  [
    'win32',
    '\r\nLocal    Remote           Properties\r\n-----\r\nX:       \\\\127.0.0.1\\nfskit-42     UID=-2, GID=-2\r\n',
    'X:',
  ],
])('our own mount is found in the table of %s', (platform, table, at) => {
  const last = parseMountTable(platform, table).at(-1)!;
  expect([last.at, processOf(last.source)]).toEqual([at, 42]);
});

test.each([
  ['linux', { stderr: 'mount: /mnt: must be superuser to use mount.' }, 'run it with sudo'],
  ['linux', { stderr: 'mount.nfs: No such device' }, 'install nfs-common'],
  ['darwin', { stderr: 'mount_nfs: Operation not permitted' }, 'a mount point that you own'],
  ['win32', { code: 'ENOENT' }, 'Services for NFS'],
])('on %s, %j gets its remedy', (platform, error, remedy) => {
  expect(explainFailure(platform, error)).toContain(remedy);
});
