import { expect, test } from 'vitest';
import { guest } from '../../support/lab.js';

test("on an older kernel's ext4, no handle repeats, and a failed sync is passed on", async () => {
  const output = await guest(`modprobe -d /run -a loop ext4 2>/dev/null || true
    disk() { truncate -s 64M $1; mkfs.ext4 -q -I 256 -O ^has_journal $1; mkdir $2; mount -o loop $1 $2; }
    mkdir /run/small; mount -t tmpfs -o size=8M tmpfs /run/small
    disk /run/disk /mnt/roomy; disk /run/small/disk /mnt/failing
    ${process.execPath} test/system/kernel/old-kernel.mjs /mnt/roomy /mnt/failing`);
  expect(JSON.parse(output)).toEqual({
    kernelRepeats: true,
    repeatedHandles: 0,
    commit: expect.stringMatching(/ERR_(IO|NOSPC)$/),
    claimsSuccessLater: false,
  });
});
